package client_test

import (
	"bytes"
	"context"
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/nats-io/nats.go"

	"github.com/pprflow/pprflow/client"
	"github.com/pprflow/pprflow/graphsvc"
	"github.com/pprflow/pprflow/internal/bus"
	"github.com/pprflow/pprflow/internal/filestore"
	"github.com/pprflow/pprflow/messages"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func wantError(t *testing.T, err error, kind *messages.Error, text string) {
	t.Helper()
	if !errors.Is(err, kind) || !strings.Contains(err.Error(), text) {
		t.Errorf("got the error %v, want %s with %q", err, kind.Code, text)
	}
}

func tempFile(t *testing.T, content []byte) string {
	path := filepath.Join(t.TempDir(), "file")
	must(0, os.WriteFile(path, content, 0o600))
	return path
}

func TestOnlyASoundSnapshotUnderAGoodNameIsStored(t *testing.T) {
	t.Parallel()
	ctx, whole := t.Context(), must(os.ReadFile(snapshot))
	c, conn := bare(t)
	must(0, graphsvc.CreateStreams(ctx, conn, 1))
	for path, text := range map[string]string{
		tempFile(t, []byte("ann,bo\n")):   "not a snapshot; pprflow graph build",
		tempFile(t, nil):                  "not a snapshot",
		t.TempDir():                       "not a snapshot",
		tempFile(t, whole[:len(whole)-1]): "damaged snapshot: truncated",
		tempFile(t, bytes.Replace(whole, []byte("ann"), []byte("anm"), 1)): "damaged snapshot: its checksum",
		filepath.Join(t.TempDir(), "absent"):                               "absent",
	} {
		_, err := c.PutGraph(ctx, "g", path)
		wantError(t, err, messages.ErrBadGraph, text)
	}
	_, err := c.PutGraph(ctx, "a b", snapshot)
	wantError(t, err, messages.ErrBadQuery, "cannot be a name")
	if graphs := must(c.Graphs(ctx)); len(graphs) != 0 {
		t.Fatalf("stored %+v", graphs)
	}

	put := must(c.PutGraph(ctx, "g", snapshot))
	listed := must(c.Graphs(ctx))[0]
	if put.Stored = listed.Stored; put != listed || listed.Bytes != int64(len(whole)) || listed.Stored.IsZero() {
		t.Errorf("put %+v, and listed %+v", put, listed)
	}
}

func TestCallsOnGraphsFailWithACodeOrTheContextsError(t *testing.T) {
	t.Parallel()
	c, _ := bare(t)
	wantAll := func(ctx context.Context, want error) {
		t.Helper()
		_, putErr := c.PutGraph(ctx, "g", snapshot)
		_, listErr := c.Graphs(ctx)
		for _, err := range []error{putErr, listErr, c.DeleteGraph(ctx, "g")} {
			if !errors.Is(err, want) {
				t.Errorf("got %v, want %v", err, want)
			}
		}
	}
	wantAll(t.Context(), messages.ErrUnavailable) // no service has set the store up
	cancelled, cancel := context.WithCancel(t.Context())
	cancel()
	wantAll(cancelled, context.Canceled)
	c.Close()
	wantAll(t.Context(), messages.ErrUnavailable)
}

func TestAUserWhoMayOnlyListIsForbiddenToPut(t *testing.T) {
	t.Parallel()
	config := `authorization {users: [{user: reader, password: x, permissions: {publish: ["` + strings.Join(filestore.ListSubjects(), `", "`) + `"]}}]}`
	server := must(bus.StartServer(bus.ServerOptions{Listen: "127.0.0.1:0", Data: t.TempDir(), ConfigFile: tempFile(t, []byte(config))}))
	defer server.Close()
	admin := must(server.Connect())
	defer admin.Close()
	must(0, graphsvc.CreateStreams(t.Context(), admin, 1))
	c := must(client.Connect(server.URL(), nats.UserInfo("reader", "x"), nats.ErrorHandler(func(*nats.Conn, *nats.Subscription, error) {})))
	defer c.Close()

	must(c.Graphs(t.Context()))
	_, err := c.PutGraph(t.Context(), "g", snapshot)
	wantError(t, err, messages.ErrForbidden, "Permissions Violation")
}
