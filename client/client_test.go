package client_test

import (
	"context"
	"errors"
	"os/exec"
	"strings"
	"testing"

	"github.com/nats-io/nats.go"

	"github.com/pprflow/pprflow/client"
	"github.com/pprflow/pprflow/internal/bus"
	"github.com/pprflow/pprflow/internal/wire"
	"github.com/pprflow/pprflow/messages"
)

// bare returns a client of a server with no service, and a connection on which
// a test can play the service's part.
func bare(t *testing.T) (*client.Client, *nats.Conn) {
	t.Helper()
	server, err := bus.StartServer(bus.ServerOptions{Listen: "127.0.0.1:0", Data: t.TempDir()})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(server.Close)
	c, err := client.Connect(server.URL())
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(c.Close)
	nc, err := server.Connect()
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(nc.Close)
	return c, nc
}

func listen(t *testing.T, nc *nats.Conn, subject string, handle nats.MsgHandler) {
	t.Helper()
	if _, err := nc.Subscribe(subject, handle); err != nil || nc.Flush() != nil {
		t.Fatal(err)
	}
}

func TestWithNoServiceTheErrorSaysSo(t *testing.T) {
	t.Parallel()
	c, _ := bare(t)
	receipt, err := c.Submit(t.Context(), messages.Query{})
	if !errors.Is(err, messages.ErrUnavailable) || !strings.Contains(err.Error(), "pprflow serve") || receipt.ID == "" {
		t.Errorf("got %+v, %v", receipt, err)
	}
}

func TestALostSubmissionIsRepeatedUnderItsID(t *testing.T) {
	t.Parallel()
	c, nc := bare(t)
	ids := make(chan string, 2)
	listen(t, nc, messages.SubmitSubject, func(msg *nats.Msg) {
		var q messages.Query
		if err := wire.Strict(msg.Data, &q); err != nil {
			t.Error(err)
		}
		if ids <- q.ID; len(ids) == 2 {
			_ = msg.Respond([]byte(`{"id":"` + q.ID + `","from_a_later_release":1}`))
		}
	})
	if receipt, err := c.Submit(t.Context(), messages.Query{}); err != nil || <-ids != receipt.ID || <-ids != receipt.ID {
		t.Errorf("got %+v, %v", receipt, err)
	}
}

func TestAWaitEndsWithItsContextOrItsClient(t *testing.T) {
	t.Parallel()
	c, nc := bare(t)
	ctx, cancel := context.WithCancel(t.Context())
	listen(t, nc, messages.QuerySubject, func(*nats.Msg) { cancel() })
	listen(t, nc, messages.StatusSubject, func(*nats.Msg) { c.Close() })
	if _, err := c.Query(ctx, messages.Query{}); !errors.Is(err, context.Canceled) {
		t.Errorf("after cancelling: %v", err)
	}
	if _, err := c.Status(t.Context()); !errors.Is(err, messages.ErrUnavailable) || !strings.Contains(err.Error(), "closed") {
		t.Errorf("after closing: %v", err)
	}
}

func TestTheClientBringsInNoServerStageReaderOrKernel(t *testing.T) {
	t.Parallel()
	out, err := exec.CommandContext(t.Context(), "go", "list", "-deps", ".").Output()
	if err != nil {
		t.Fatal(err)
	}
	for _, heavy := range []string{"nats-server", "/stages", "internal/bus", "internal/input", "internal/kernel", "otel/sdk"} {
		if strings.Contains(string(out), heavy) {
			t.Errorf("the client imports %s", heavy)
		}
	}
}
