package filestore

import (
	"encoding/json"
	"errors"
	"os"
	"strings"
	"testing"

	"github.com/pprflow/pprflow/internal/graph"
	"github.com/pprflow/pprflow/messages"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func TestRecordFormat1(t *testing.T) {
	name, version := must(os.ReadFile("testdata/name1.json")), must(os.ReadFile("testdata/version1.json"))
	n := must(decodeRecord[nameRecord[graph.Info]]("s", name))
	v := must(decodeRecord[VersionRecord]("s", version))
	if n.Info.Edges != 6 || n.Bytes != 600000 || v.chunks() != 3 || string(must(json.Marshal(v))) != string(version) {
		t.Errorf("read %+v and %+v", n, v)
	}
	for data, complaint := range map[string]string{
		`{"format":2,"version":[]}`: "upgrade", `{"format":1,"version":"../x"}`: "damaged", `{}`: "damaged", `x`: "damaged",
	} {
		_, err := decodeRecord[nameRecord[graph.Info]](Subjects("graph").Name("g"), []byte(data))
		if !errors.Is(err, messages.ErrInternal) || !strings.Contains(err.Error(), complaint) {
			t.Errorf("%s gave %v, want an internal error with %q", data, err, complaint)
		}
	}
}

func TestLogRecordFormat1(t *testing.T) {
	name, log := must(os.ReadFile("testdata/name1-log.json")), must(os.ReadFile("testdata/log1.json"))
	e := entryOf(Stored[nameRecord[graph.Info]]{Subject: Subjects("graph").Name("friends"), Record: must(decodeRecord[nameRecord[graph.Info]]("s", name))})
	if e.Window != 86400 || e.Log != strings.Repeat("7c", 16) || e.Stored.Year() != 2026 {
		t.Errorf("read %+v", e)
	}
	r := must(decodeRecord[LogRecord]("s", log))
	if start, ok := r.StartOf(25); !ok || start.Sequence != 7 || r.Latest().Revision != 90 || string(must(json.Marshal(r))) != string(log) {
		t.Errorf("read %+v", r)
	}
	if _, err := decodeRecord[LogRecord](logSubjects.Version(e.Log), []byte(`{"format":1}`)); !isDamaged(err) {
		t.Errorf("a record with no snapshot gave %v", err)
	}
}
