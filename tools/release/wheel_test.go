package main

import (
	"archive/zip"
	"bytes"
	"io/fs"
	"strings"
	"testing"
)

// The Python package's tests check this machine's wheel against its RECORD, and install it.
func TestAWheelNamesItsPlatformsAndHoldsTheProgram(t *testing.T) {
	r, err := describe(t.Context(), "v1.2.3")
	if err != nil {
		t.Fatal(err)
	}
	wheel, err := r.wheel([]string{"one", "two"}, file{"pprflow.exe", 0o755, []byte("program")}, nil)
	if want := "pprflow-1.2.3-py3-none-one.two.whl"; err != nil || wheel.name != want {
		t.Fatalf("got %s (%v), want %s", wheel.name, err, want)
	}
	archive, err := zip.NewReader(bytes.NewReader(wheel.data), int64(len(wheel.data)))
	if err != nil {
		t.Fatal(err)
	}
	for name, want := range map[string]string{
		"pprflow-1.2.3.dist-info/WHEEL":    "Tag: py3-none-one\nTag: py3-none-two\n",
		"pprflow-1.2.3.dist-info/METADATA": "Requires-Dist: numpy",
		"pprflow-1.2.3.dist-info/RECORD":   "pprflow/py.typed,sha256=47DEQpj8HBSa-_TImW-5JCeuQeRkm5NMpJWZG3hSuFU,0\n",
	} {
		if got, err := fs.ReadFile(archive, name); !strings.Contains(string(got), want) {
			t.Errorf("%s is %q (%v), want it to hold %q", name, got, err, want)
		}
	}
	if info, err := fs.Stat(archive, "pprflow-1.2.3.data/scripts/pprflow.exe"); err != nil || info.Mode() != 0o755 {
		t.Errorf("the program is %v (%v), want it executable", info, err)
	}
}

func TestEveryUsualTargetGetsAWheel(t *testing.T) {
	targets, _ := parseTargets(allTargets)
	for _, target := range targets {
		if platformTags[target] == nil {
			t.Errorf("%v has no tag", target)
		}
	}
}

func TestPythonVersions(t *testing.T) {
	for name, want := range map[string]string{
		"v1.0.0": "1.0.0", "v1.2.0-rc.1": "1.2.0rc1", "v2.0.0-beta": "2.0.0b0", "v0.0.1-test": "0.0.1+test",
		"v1.0.0-3-gABC123-dirty": "1.0.0+3.gabc123.dirty", "0d2c684": "0+0d2c684", "0123456": "0+123456", "v1.0.0-rcx": "1.0.0+rcx",
	} {
		if got := pythonVersion(name); got != want {
			t.Errorf("%s became %s, want %s", name, got, want)
		}
	}
}
