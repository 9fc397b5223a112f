package changelog

import (
	"context"
	"errors"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/pprflow/pprflow/internal/bus"
	"github.com/pprflow/pprflow/internal/change"
	"github.com/pprflow/pprflow/internal/graph"
	"github.com/pprflow/pprflow/internal/wire"
	"github.com/pprflow/pprflow/messages"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func newStream(t *testing.T) *Stream {
	server := must(bus.StartServer(bus.ServerOptions{Listen: "127.0.0.1:0", Data: t.TempDir()}))
	t.Cleanup(server.Close)
	conn := must(server.Connect())
	t.Cleanup(conn.Close)
	s := NewStream(conn)
	must(s.Create(t.Context(), 1))
	return s
}

func adding(id, source, target string) Update {
	return Update{NewID(id), must(change.Pack([]messages.Change{{Op: messages.OpAdd, Sources: []string{source}, Targets: []string{target}}}))}
}

// The samples are of the updates "one", which adds a→b, and "two", which adds b→c.
func TestFormat1(t *testing.T) {
	const accepted = 1_700_000_000_000_000_000
	s := newStream(t)
	log, one, two := s.Log("sample"), NewID("one"), NewID("two")
	must(s.js.Publish(t.Context(), log.subject, must(os.ReadFile("testdata/entry1.msgpack"))))
	must(s.js.Publish(t.Context(), log.subject+receiptsSuffix, must(os.ReadFile("testdata/receipts1.msgpack"))))

	updates, reached, err := log.Read(t.Context(), Position{}, must(log.Head(t.Context())).Revision, 1<<20)
	if err != nil || reached != (Position{Revision: 2, Sequence: 1, Offset: 96}) || updates[1].Time != accepted || log.recall(2).Updates[1].ID != two {
		t.Fatalf("read %v up to %+v, %v", updates, reached, err)
	}
	if g := must(graph.Empty(false).Apply(updates, 0)); !slices.Equal(g.Out.Nodes, []uint32{1, 2}) || g.Label(2) != "c" {
		t.Errorf("the graph is %+v", g.Info())
	}
	var found receipts
	err = log.eachReceipts(t.Context(), func(r *receipts, _ uint64) bool {
		found = *r
		return true
	})
	if err != nil || found.First != 1 || found.Time != accepted || !slices.Equal(found.IDs, append(one[:], two[:]...)) {
		t.Errorf("the receipts are %+v, %v", found, err)
	}
}

func TestAnEntryThatCannotBeReadIsNamed(t *testing.T) {
	for complaint, entries := range map[string][]any{
		"upgrade": {entry{Format: 2}},
		"damaged": {"text", entry{Format: 1, First: 1}, entry{Format: 1, First: 1, Updates: []Update{{Changes: change.Packed{1, 99}}}}},
	} {
		for _, e := range entries {
			if _, err := decodeEntry("id", &stored{1, must(wire.Marshal(e))}); !errors.Is(err, messages.ErrInternal) || !strings.Contains(err.Error(), complaint) {
				t.Errorf("%v gives %v, want %q", e, err, complaint)
			}
		}
	}
}

func TestAnIDLastsTenMinutesAndNotForEver(t *testing.T) {
	s, ctx := newStream(t), t.Context()
	updates := []Update{adding("old", "a", "b"), adding("recent", "b", "c"), adding("last", "c", "d")}
	for _, trimmed := range []bool{false, true} {
		id := map[bool]string{false: "whole", true: "trimmed"}[trimmed]
		log := s.Log(id)
		first := log.Appender(nil)
		first.known = map[ID]uint64{}
		for i, age := range []time.Duration{12 * time.Minute, 10 * time.Minute, 0} {
			e := first.entryOf(updates[i : i+1])
			e.Time = time.Now().Add(-age).UnixNano()
			must(0, first.store(ctx, e))
		}
		var snapshot Position
		if trimmed {
			snapshot = log.Seen()
			must(0, errors.Join(log.SaveReceipts(ctx, Position{}, snapshot.Revision), log.Trim(ctx, snapshot), log.TrimReceipts(ctx)))
		}
		second := s.Log(id).Appender(func(context.Context) (Position, error) { return snapshot, nil })
		if got := must(second.Append(ctx, append(updates, updates[0]), func(Position) error { return nil })); !slices.Equal(got, []uint64{4, 2, 3, 4}) {
			t.Errorf("in the %s log the repeats get the revisions %v", id, got)
		}
	}
}
