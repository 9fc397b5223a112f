package machine

import (
	"io/fs"
	"os"
	"path"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"
)

func memoryLimit() int64 {
	var host unix.Sysinfo_t
	limit := cgroupLimit(os.DirFS("/"))
	// Version 1 writes a huge number for no limit.
	if unix.Sysinfo(&host) != nil || uint64(limit)/uint64(host.Unit) >= uint64(host.Totalram) { //nolint:unconvert // Its type depends on the processor.
		return 0
	}
	return limit
}

// cgroupLimit returns the lowest memory limit of this process's control group and
// those above it, or 0. A container may be told its group's path on the host, and
// yet have that group mounted as the root, which the walk upward also reaches.
func cgroupLimit(root fs.FS) (lowest int64) {
	groups, _ := fs.ReadFile(root, "proc/self/cgroup") // a system may have none
	for line := range strings.Lines(string(groups)) {
		fields := strings.SplitN(strings.TrimSpace(line), ":", 3)
		if len(fields) < 3 {
			continue
		}
		mount, name := "sys/fs/cgroup", "memory.max"
		if slices.Contains(strings.Split(fields[1], ","), "memory") {
			mount, name = "sys/fs/cgroup/memory", "memory.limit_in_bytes"
		} else if fields[1] != "" {
			continue
		}
		for group := path.Join("/", fields[2]); ; group = path.Dir(group) {
			text, _ := fs.ReadFile(root, path.Join(mount, group, name)) // a missing one is no number
			if limit, err := strconv.ParseInt(strings.TrimSpace(string(text)), 10, 64); err == nil && limit > 0 && (lowest == 0 || limit < lowest) {
				lowest = limit
			}
			if group == "/" {
				break
			}
		}
	}
	return lowest
}
