package e2e

import (
	"net/url"
	"testing"

	"github.com/pprflow/pprflow/e2e/internal/rig"
)

func TestAnEmptyPasswordIsRefused(t *testing.T) {
	t.Parallel()
	for _, name := range []string{"PPRFLOW_SERVICE_PASSWORD", "PPRFLOW_CLIENT_PASSWORD"} {
		for _, empty := range []string{"", `""`} {
			rig.Refused(t, 1, "set "+name,
				append(passwords(), name+"="+empty, "serve", "--config", accounts, "--data", t.TempDir(), "--listen=127.0.0.1:0")...)
		}
	}
	server := rig.NATS(t, accounts, append(passwords(), "PPRFLOW_SERVICE_PASSWORD=")...)
	rig.Refused(t, 1, "set PPRFLOW_SERVICE_PASSWORD", "serve", "--server", withLogin(server.URL, "service:"))

	// The data folder is a file, so a serve that passed the check would stop before it listened.
	nameOnly := rig.File(t, "users.conf", "authorization {users: [{user: ann}]}")
	rig.Refused(t, 2, "--allow-open", "serve", "--config", nameOnly, "--data", nameOnly, "--listen=0.0.0.0:0")
}

func TestAnyTextIsAPassword(t *testing.T) {
	t.Parallel()
	for value, password := range map[string]string{
		"12345678": "12345678", "abc;def": "abc;def", `$a "b" \c #d`: `$a "b" \c #d`, `"in quotes"`: "in quotes",
	} {
		serve := rig.Serve(t, append(passwords(), "PPRFLOW_SERVICE_PASSWORD="+value, "--config", accounts, "--fsync=false")...)
		rig.Run(t, "status", "--server", withLogin(serve.URL, url.UserPassword("service", password).String()))
		rig.Refused(t, 2, "Authorization", "status", "--server", withLogin(serve.URL, "service:abc"))
		serve.Kill()
	}
}
