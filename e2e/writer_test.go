package e2e

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/pprflow/pprflow/e2e/internal/rig"
	"github.com/pprflow/pprflow/internal/graphtest"
	"github.com/pprflow/pprflow/messages"
)

func TestTheWriterLogin(t *testing.T) {
	t.Parallel()
	settings := func() []string { return append(passwords(), "PPRFLOW_WRITER_PASSWORD=pen") }
	t.Run("embedded", func(t *testing.T) {
		t.Parallel()
		checkWriter(t, rig.Current(t).Serve(t, append(settings(), "--config", withWriter)...).URL)
	})
	t.Run("included", func(t *testing.T) {
		t.Parallel()
		server := rig.NATS(t, including(t, withWriter), settings()...)
		rig.ServeOn(t, withLogin(server.URL, "service:staff"))
		checkWriter(t, server.URL)
	})
}

// including returns a server's configuration that includes a file.
func including(t *testing.T, path string) string {
	t.Helper()
	own := rig.File(t, "own.conf", "")
	path, err := filepath.Abs(path)
	rig.Check(t, err)
	path, err = filepath.Rel(filepath.Dir(own), path)
	rig.Check(t, errors.Join(err, os.WriteFile(own, fmt.Appendf(nil, "server_name: own\ninclude %q\n", path), 0o600)))
	return own
}

func checkWriter(t *testing.T, url string) {
	asWriter := withLogin(url, "writer:pen")
	writer, guest, model := openSession(t, asWriter), openSession(t, withLogin(url, "client:guest")), new(graphtest.Model)
	rig.Run(t, "graph", "update", "g", rig.File(t, "edges.txt", "1 2\n2 3\n3 4\n"), "--create", "--server", asWriter)
	model.Apply(adding("1 2", "2 3", "3 4"), 0)
	sameText(t, "a writer's batch", askService(t, asWriter), askService(t, withLogin(url, "service:staff")))

	if _, err := guest.Update(rig.Context(t), messages.Update{Graph: "g", Changes: adding("4 1")}); !errors.Is(err, messages.ErrForbidden) {
		t.Errorf("a client's update gives %v", err)
	}
	rig.Refused(t, 1, "ermissions", "graph", "put", "g", rig.File(t, "other.txt", "1 2\n"), "--server", asWriter)
	rig.Refused(t, 1, "ermissions", "graph", "delete", "g", "--server", asWriter)
	for _, s := range []*session{writer, guest} {
		if s.wantModel(model, 1); s.listed().Revision != 1 {
			t.Errorf("the graph is listed as %+v", s.listed())
		}
	}
	for _, login := range []string{"writer:", "writer:guest", "pen:pen"} {
		if out := rig.Try(t, "status", "--server", withLogin(url, login)); out.Code != 2 {
			t.Errorf("the login %s gives %+v", login, out)
		}
	}
}

func TestTheWriterLoginNeedsAPassword(t *testing.T) {
	t.Parallel()
	serve := []string{"serve", "--config", withWriter, "--data", t.TempDir(), "--listen=127.0.0.1:0"}
	if out := rig.Try(t, append(passwords(), serve...)...); out.Code != 1 || !strings.Contains(out.Stderr, "PPRFLOW_WRITER_PASSWORD") {
		t.Errorf("with the variable not set, serve gives %+v", out)
	}
	for _, empty := range []string{"PPRFLOW_WRITER_PASSWORD=", `PPRFLOW_WRITER_PASSWORD=""`} {
		rig.Refused(t, 1, "set PPRFLOW_WRITER_PASSWORD", slices.Concat(passwords(), []string{empty}, serve)...)
		if out := rig.CheckNATS(t, withWriter, append(passwords(), empty)...); out.Code == 0 || !strings.Contains(out.Stderr, "writer.conf") {
			t.Errorf("with %s, nats-server gives %+v", empty, out)
		}
	}
	// accounts.conf alone has no such login.
	server := rig.NATS(t, including(t, accounts), append(passwords(), "PPRFLOW_WRITER_PASSWORD=")...)
	rig.Refused(t, 2, "Authorization", "status", "--server", withLogin(server.URL, "writer:"))
}
