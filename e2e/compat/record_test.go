//go:build record

package compat

import (
	"archive/tar"
	"bytes"
	"compress/gzip"
	"encoding/json"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/pprflow/pprflow/e2e/internal/rig"
	"github.com/pprflow/pprflow/internal/graphtest"
)

var recorded = flag.String("release", "", "the tag or commit of the release to record")

// TestRecord writes a new folder of testdata, from a release's own source and program.
func TestRecord(t *testing.T) {
	r := release(*recorded)
	if r == "" {
		t.Fatal("name the release with -release")
	}
	source, program := r.build(t)
	rig.Check(t, os.Mkdir(r.file(""), 0o755)) // which refuses to record a release again
	t.Cleanup(func() {
		if t.Failed() {
			rig.Check(t, os.RemoveAll(r.file("")))
		}
	})
	r.write(t, namesFile, strings.Join(goSurface(t, source).sorted(), "\n")+"\n")
	r.write(t, commandFile, strings.Join(commandSurface(t, program).sorted(), "\n")+"\n")
	r.write(t, accountsFile, readFile(t, filepath.Join(source, "deploy", "nats", accountsFile)))
	recordStored(t, r, program)
}

func (r release) write(t *testing.T, name, content string) {
	t.Helper()
	rig.Check(t, os.WriteFile(r.file(name), []byte(content), 0o644))
}

func recordStored(t *testing.T, r release, program rig.Program) {
	var edges strings.Builder
	edges.WriteString("source,target,weight\n")
	for _, e := range graphtest.Random(1, 200).List {
		fmt.Fprintf(&edges, "%s,%s,%.3g\n", graphtest.Label(e.From), graphtest.Label(e.To), e.Weight)
	}
	r.write(t, edgesFile, edges.String())
	o := newOracle(t, r.file(edgesFile))
	program.Run(t, "graph", "build", r.file(edgesFile), "-o", r.file(snapshotFile))
	program.Run(t, "index", "build", r.file(snapshotFile), "-o", r.file(indexFile),
		"--fail-prob", fmt.Sprint(failProb), "--nodes", rig.File(t, "nodes.txt", strings.Join(o.cycle(0, indexed), "\n")))

	data := t.TempDir()
	serve := program.Serve(t, "--data", data, "--cache", t.TempDir(), "--stages=none", "--keep", century)
	var lines strings.Builder
	for _, b := range leaveWork(t, r, program, o, serve.URL) {
		rig.Check(t, json.NewEncoder(&lines).Encode(b))
	}
	serve.Stop()
	r.write(t, batchesFile, lines.String())
	r.write(t, dataFile, pack(t, data))
}

// pack returns a folder as a .tar.gz.
func pack(t *testing.T, folder string) string {
	var packed bytes.Buffer
	compressor := gzip.NewWriter(&packed)
	archive := tar.NewWriter(compressor)
	rig.Check(t, archive.AddFS(os.DirFS(folder)))
	rig.Check(t, archive.Close())
	rig.Check(t, compressor.Close())
	return packed.String()
}
