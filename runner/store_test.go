package runner

import (
	"bytes"
	"log/slog"
	"sync"
	"testing"

	"github.com/pprflow/pprflow/internal/bus"
	"github.com/pprflow/pprflow/internal/flow"
	"github.com/pprflow/pprflow/internal/runs"
	"github.com/pprflow/pprflow/internal/wire"
)

// smallBus returns a bus whose messages hold 7 KiB of a blob.
func smallBus(t *testing.T) *bus.Bus {
	t.Helper()
	server, err := bus.StartServer(bus.ServerOptions{Listen: "127.0.0.1:0", Data: t.TempDir(), MaxPayload: 8 << 10})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(server.Close)
	conn, err := server.Connect()
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(conn.Close)
	b, err := bus.Open(t.Context(), conn, bus.Layout{}, slog.New(slog.DiscardHandler))
	if err != nil {
		t.Fatal(err)
	}
	return b
}

func TestOneOfManyWritersOfABlobIsFirstAndItsVersionStays(t *testing.T) {
	s, batch := newStore(smallBus(t)), &runs.Batch{Token: "t", Run: 1}
	for name, length := range map[string]int{"short": 10, "long": 50_000} {
		const racing = 6
		version := func(writer byte) []byte { return bytes.Repeat([]byte{writer}, length) }
		firsts := make(chan byte, racing+1)
		write := func(writer byte) {
			size, first, err := s.put(t.Context(), batch, name, version(writer))
			if want, _ := wire.Size(version(writer)); err != nil || size != want {
				t.Errorf("%s: put %d bytes of %d: %v", name, size, want, err)
			}
			if first {
				firsts <- writer
			}
		}
		var writers sync.WaitGroup
		for writer := range byte(racing) {
			writers.Go(func() { write(writer) })
		}
		writers.Wait()
		write(racing)
		if len(firsts) != 1 {
			t.Fatalf("%s: %d writers were first", name, len(firsts))
		}
		var got []byte
		chunks, err := s.get(t.Context(), batch, name)
		if err != nil || wire.UnmarshalParts(chunks, &got) != nil || !bytes.Equal(got, version(<-firsts)) {
			t.Errorf("%s: what is stored is not the first writer's version: %v", name, err)
		}
	}
}

func TestAProcessThatRepeatsABlobReadsTheFirstVersion(t *testing.T) {
	b, batch := smallBus(t), &runs.Batch{Token: "t", Run: 1}
	for _, own := range []string{"first", "repeat"} {
		process := New(b, runs.Options{}).(*runner)
		if _, err := process.putBlob(t.Context(), batch, 0, flow.Blob{Name: flow.BlobName{Name: "x"}, Value: own}); err != nil {
			t.Fatal(err)
		}
		got, err := (&blobs{runner: process, batch: batch}).Load(t.Context(), flow.BlobName{Name: "x"}, func(decode func(any) error) (any, error) {
			var value string
			err := decode(&value)
			return value, err
		})
		if got != "first" || err != nil {
			t.Errorf("the process that wrote %q read %q: %v", own, got, err)
		}
	}
}
