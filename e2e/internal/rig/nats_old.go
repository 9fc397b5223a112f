//go:build oldnats

package rig

import (
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
)

// oldNATS is the last release of the oldest series that the service works with.
const oldNATS = "github.com/nats-io/nats-server/v2@v2.11.17"

var serveOn = flag.String("serve-on", "", "have Serve use a nats-server, `alone` or as a cluster, in place of the embedded one")

func buildNATS() (string, error) {
	install := exec.Command("go", "install", "-ldflags=-w", oldNATS)
	install.Env = append(os.Environ(), "GOBIN="+folder)
	if out, err := install.CombinedOutput(); err != nil {
		return "", fmt.Errorf("build %s: %w\n%s", oldNATS, err, out)
	}
	return exec.LookPath(filepath.Join(folder, "nats-server"))
}

// outsideNATS starts what -serve-on asks for, if anything, and returns its URL.
func outsideNATS(t testing.TB) string {
	t.Helper()
	switch *serveOn {
	case "":
	case "alone":
		return NATS(t, File(t, "alone.conf", `server_name: alone, ping_interval: "2s"`)).URL
	case "cluster":
		return NewCluster(t).URL
	default:
		t.Fatalf("-serve-on is %q, want alone or cluster", *serveOn)
	}
	return ""
}
