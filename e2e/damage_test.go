package e2e

import (
	"bytes"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/pprflow/pprflow/e2e/internal/rig"
	"github.com/pprflow/pprflow/internal/filestore"
)

// damageBlock inverts count bytes in a stream's first block on disk, from an offset
// past the last mention of a subject.
func damageBlock(t *testing.T, data, stream, subject string, offset, count int) {
	t.Helper()
	path := onlyMatch(t, filepath.Join(data, "jetstream", "*", "streams", stream, "msgs", "*.blk"))
	block, err := os.ReadFile(path)
	rig.Check(t, err)
	at := bytes.LastIndex(block, []byte(filestore.SubjectPrefix+subject))
	if at < 0 {
		t.Fatalf("%s does not hold %s", path, subject)
	}
	for i := range count {
		block[at+offset+i] ^= 0xff
	}
	rig.Check(t, os.WriteFile(path, block, 0o600))
}

func onlyMatch(t *testing.T, pattern string) string {
	t.Helper()
	paths, err := filepath.Glob(pattern)
	if err != nil || len(paths) != 1 {
		t.Fatalf("%s matches %v (%v), want one file", pattern, paths, err)
	}
	return paths[0]
}

func TestDamagedStorageIsNamedAndPutRepairsIt(t *testing.T) {
	graph := rig.RandomGraph(t, 5000, 1)
	want := askFile(t, graph)
	for name, c := range map[string]struct {
		stream, subject string
		offset          int
		complaint       string
	}{
		"a chunk":            {filestore.FileStream, "chunk.graph.", 1000, "is damaged (NATS cannot read chunk"},
		"a name's record":    {filestore.CatalogStream, "name.graph.g", 100, "record of the graph g is damaged"},
		"a version's record": {filestore.CatalogStream, "version.graph.", 100, "is damaged: put it again"},
		"a name's subject":   {filestore.CatalogStream, "name.graph.g", 20, "record of the graph g is damaged"},
		"a record's length":  {filestore.CatalogStream, "name.graph.g", -40, "is damaged"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			data, cache := t.TempDir(), t.TempDir()
			serve := rig.Serve(t, "--data", data, "--cache", cache)
			rig.Run(t, "graph", "put", "g", graph, "--server", serve.URL)
			serve.Stop()
			damageBlock(t, data, c.stream, c.subject, c.offset, 64)
			serve.Restart()

			out := rig.Try(t, append([]string{"query", "g", "--server", serve.URL}, matrixFlags()...)...)
			if out.Code == 0 || !strings.Contains(out.Stderr, c.complaint) {
				t.Errorf("the query exited with %d and %q, want %q", out.Code, out.Stderr, c.complaint)
			}
			rig.Run(t, "graph", "put", "g", graph, "--server", serve.URL)
			sameText(t, "the answer after a put", askService(t, serve.URL), want)
			// The damaged message is now the oldest, and later writes must not harm the rest.
			rig.Run(t, "graph", "put", "other", rig.File(t, "other.txt", "a b\n"), "--server", serve.URL)
			rig.Run(t, "graph", "delete", "other", "--server", serve.URL)

			serve.Stop()
			rig.Check(t, os.RemoveAll(cache))
			serve.Restart()
			sameText(t, "the answer after a restart", askService(t, serve.URL), want)

			rig.Run(t, "graph", "delete", "g", "--server", serve.URL)
			if graphs, err := openSession(t, serve.URL).Graphs(rig.Context(t)); len(graphs) > 0 || err != nil {
				t.Errorf("after a delete the store has %v (%v)", graphs, err)
			}
		})
	}
}
