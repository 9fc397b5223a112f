package changelog

import (
	"context"
	"encoding/json"
	"errors"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/pprflow/pprflow/internal/bus"
	"github.com/pprflow/pprflow/internal/change"
	"github.com/pprflow/pprflow/internal/graph"
	"github.com/pprflow/pprflow/internal/jsapi"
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

func appenderOf(l *Log) *Appender {
	return l.Appender(func(context.Context) (Position, error) { return Position{}, nil })
}

func admitAll(Position) error { return nil }

func TestEachReceiptIsSavedOnce(t *testing.T) {
	s, ctx := newStream(t), t.Context()
	must(appenderOf(s.Log("id")).Append(ctx, []Update{adding("1", "a", "b"), adding("2", "a", "b"), adding("3", "a", "b")}, admitAll))
	for _, to := range []uint64{2, 2, 1, 3, 3} { // as compactions that fail do, in any process
		must(0, s.Log("id").SaveReceipts(ctx, Position{}, to))
	}
	var saved [][2]int
	must(0, s.Log("id").eachReceipts(ctx, func(r *receipts, _ uint64) bool {
		saved = append(saved, [2]int{int(r.First), len(r.IDs) / len(ID{})})
		return true
	}))
	if want := [][2]int{{1, 2}, {3, 1}}; !slices.Equal(saved, want) {
		t.Errorf("the first revisions and lengths of the receipts are %v, want %v", saved, want)
	}
}

func TestALogThatBeginsAgainIsDamaged(t *testing.T) {
	s, ctx := newStream(t), t.Context()
	log, updates := s.Log("id"), []Update{adding("1", "a", "b")}
	must(appenderOf(log).Append(ctx, updates, admitAll))
	must(0, s.Remove(ctx, "id"))
	must(appenderOf(s.Log("id")).Append(ctx, updates, admitAll))
	if head, err := log.Head(ctx); err == nil || !strings.Contains(err.Error(), "damaged") {
		t.Errorf("the head is %+v, %v", head, err)
	}
}

// The test itself answers here, since a real leader is never replaced on cue.
func TestAHeadThatOutlastsTheLeaseIsAskedForAgain(t *testing.T) {
	plain := must(server.NewServer(&server.Options{DontListen: true, NoSigs: true}))
	plain.Start()
	t.Cleanup(plain.Shutdown)
	if !plain.ReadyForConnections(time.Minute) {
		t.Fatal("the server did not start")
	}
	conn := must(nats.Connect("", nats.InProcessServer(plain)))
	t.Cleanup(conn.Close)
	s, replaced := NewStream(conn), false
	must(conn.Subscribe("$JS.API.STREAM.>", func(m *nats.Msg) {
		var reply any
		switch {
		case strings.Contains(m.Subject, ".INFO."):
			info := jetstream.StreamInfo{Config: jetstream.StreamConfig{Name: StreamName, Replicas: 3}}
			info.Cluster = &jetstream.ClusterInfo{Leader: "a", Replicas: []*jetstream.PeerInfo{{Current: true}}}
			if !replaced {
				info.Cluster.Replicas[0].Active = leaseLength - 50*time.Millisecond
			}
			reply = info
		case !replaced:
			time.Sleep(time.Until(*s.lease.Load()))
			replaced, reply = true, map[string]any{"error": jetstream.APIError{Code: 404, ErrorCode: jetstream.JSErrCodeMessageNotFound}}
		default:
			data := must(wire.Marshal(entry{Format: format, First: 1, Updates: []Update{adding("1", "a", "b")}}))
			reply = map[string]any{"message": jsapi.Stored{Sequence: 1, Data: data}}
		}
		must(0, m.Respond(must(json.Marshal(reply))))
	}))
	if head := must(s.Log("id").ConfirmedHead(t.Context(), 0)); head.Revision != 1 {
		t.Errorf("the head is %+v, want the successor's", head)
	}
}
