package e2e

import (
	"fmt"
	"testing"

	"github.com/pprflow/pprflow/e2e/internal/rig"
	"github.com/pprflow/pprflow/internal/bus"
)

// natsWith starts a lone nats-server.
func natsWith(t *testing.T, config string, args ...any) *rig.Server {
	t.Helper()
	return rig.NATS(t, rig.File(t, "nats.conf", fmt.Sprintf(config, args...)))
}

// hubAndLeaf starts two servers, each with a JetStream domain of its name.
func hubAndLeaf(t *testing.T) (hub, leaf *rig.Server) {
	t.Helper()
	hub = natsWith(t, `server_name: hub, jetstream {domain: hub}, leafnodes {listen: "127.0.0.1:-1"}`)
	leaf = natsWith(t, `server_name: leaf, jetstream {domain: leaf}, leafnodes {remotes: [{url: "nats://%s"}]}`,
		hub.Await(`Listening for leafnode connections on (\S+)\n`))
	leaf.Await(`JetStream using domains`)
	return hub, leaf
}

func TestOwnNATSKeepsTheSettingsThroughARestart(t *testing.T) {
	t.Parallel()
	server := natsWith(t, "server_name: alone")
	rig.ServeOn(t, server.URL, "--stages=none").Stop()
	rig.ServeOn(t, server.URL, "--stages=none", "--scratch-size=48MiB").Stop()
	server.Restart()
	rig.Worker(t, server.URL, "sampler")
	if size := openSession(t, server.URL).stream(bus.Scratch(bus.Large).Name).CachedInfo().Config.MaxBytes; size != 48<<20 {
		t.Errorf("scratch has %d bytes, want 48 MiB", size)
	}
}

func TestOwnNATSThatIsALeafIsNoCluster(t *testing.T) {
	t.Parallel()
	_, leaf := hubAndLeaf(t)
	worksWith(t, leaf.URL)
	rig.ServeOn(t, leaf.URL)
	if replicas := openSession(t, leaf.URL).stream(bus.Results.Name).CachedInfo().Config.Replicas; replicas != 1 {
		t.Errorf("results have %d replicas", replicas)
	}
}
