package e2e

import (
	"fmt"
	"log/slog"
	"strings"
	"testing"

	"github.com/pprflow/pprflow/e2e/internal/rig"
	"github.com/pprflow/pprflow/internal/bus"
	"github.com/pprflow/pprflow/internal/filestore"
	"github.com/pprflow/pprflow/internal/graph"
)

// A leaf node closes its link when it is sent more than max_payload.
func TestNoListingOfChunksPassesMaxPayload(t *testing.T) {
	t.Parallel()
	const maxPayload, keys = 16 << 10, 5000
	serve := rig.Serve(t, "--stages=none", "--fsync=false", "--config", rig.File(t, "nats.conf", fmt.Sprintf("max_payload: %d\n", maxPayload)))
	putRandomGraph(t, serve.URL, 30000)
	s, ctx := openSession(t, serve.URL), rig.Context(t)
	b, err := bus.Open(ctx, s.nc, bus.Layout{}, slog.New(slog.DiscardHandler))
	rig.Check(t, err)
	for i := range keys {
		_, err := b.Put(ctx, bus.Scratch(bus.Large), bus.Message{Key: fmt.Sprint("token.1.blob.name.copy-", i)})
		rig.Check(t, err)
	}

	replies := s.watch("_INBOX.>")
	if listed, err := b.ScratchKeys(ctx, bus.Large); err != nil || len(listed) != keys {
		t.Errorf("listed %d of %d keys in scratch: %v", len(listed), keys, err)
	}
	store := filestore.New[graph.Info](s.nc, filestore.Graphs)
	chunks, _, err := store.Files.List(ctx, store.Subjects.Upload("*"))
	if want := s.stream(filestore.FileStream).CachedInfo().State.Msgs; err != nil || uint64(len(chunks)) != want || len(strings.Join(chunks, "")) <= maxPayload {
		t.Errorf("listed %d of %d chunks, which should not fit a message: %v", len(chunks), want, err)
	}
	rig.Check(t, s.nc.FlushTimeout(rig.Patience))
	for len(replies) > 0 {
		if reply := <-replies; len(reply.Data) > maxPayload {
			t.Errorf("a reply has %d bytes: %.100s", len(reply.Data), reply.Data)
		}
	}
}
