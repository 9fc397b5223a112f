package machine

import (
	"testing"
	"testing/fstest"
)

func TestTheLowestLimitAboveTheProcessCounts(t *testing.T) {
	for name, c := range map[string]struct {
		groups string
		files  map[string]string
		want   int64
	}{
		"no groups":                {},
		"version 2, no limit":      {"0::/a\n", map[string]string{"a/memory.max": "max\n"}, 0},
		"version 2, a container":   {"0::/\n", map[string]string{"memory.max": "256\n"}, 256},
		"version 2, a lower pod's": {"0::/pod/a\n", map[string]string{"pod/a/memory.max": "512\n", "pod/memory.max": "256\n"}, 256},
		"version 1, a container":   {"5:cpu:/other\n4:memory:/docker/a\n0::/\n", map[string]string{"memory/memory.limit_in_bytes": "256\n", "other/memory.max": "1\n"}, 256},
	} {
		root := fstest.MapFS{"proc/self/cgroup": {Data: []byte(c.groups)}}
		for file, text := range c.files {
			root["sys/fs/cgroup/"+file] = &fstest.MapFile{Data: []byte(text)}
		}
		if got := cgroupLimit(root); got != c.want {
			t.Errorf("%s: got %d, want %d", name, got, c.want)
		}
	}
}
