package e2e

import (
	"fmt"
	"strings"
	"testing"

	"github.com/pprflow/pprflow/e2e/internal/rig"
	"github.com/pprflow/pprflow/internal/bus"
	"github.com/pprflow/pprflow/internal/graphtest"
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

// limitedNATS starts a server whose one account has limits, and returns its URL.
func limitedNATS(t *testing.T, server, account string) string {
	t.Helper()
	return natsWith(t, "jetstream {limits {%s}}\naccounts {A {jetstream {%s}, users: [{user: a}]}}\nno_auth_user: a", server, account).URL
}

func TestOwnNATSWithLimitsThatLeaveEnough(t *testing.T) {
	t.Parallel()
	url := limitedNATS(t, "duplicate_window: 30s, max_request_batch: 10, max_ack_pending: 100",
		"max_bytes_required: true, max_mem: 128MiB, max_file: 256MiB, max_streams: 17, disk_max_stream_bytes: 32MiB")
	rig.ServeOn(t, url, "--stages=none").Stop()
	rig.ServeOn(t, url, "--stages=none")
	rig.Worker(t, url, "all")
	want := askFile(t, putRandomGraph(t, url, 500))
	sameText(t, "the answer", askService(t, url), want)

	// Updates take one more stream.
	s := openSession(t, url)
	for _, name := range []string{"g", "new"} {
		if _, r := s.sendUpdate(`{"create": true, "graph": "` + name + `"}`); r.Error == nil || !strings.Contains(r.Error.Message, "raise the NATS account's max_streams") {
			t.Errorf("an update of %s gives %+v", name, r)
		}
	}
	sameText(t, "the answer after a refused update", askService(t, url), want)
	if graphs, err := s.Graphs(rig.Context(t)); err != nil || len(graphs) != 1 {
		t.Errorf("the graphs are %+v, %v", graphs, err)
	}
}

func TestOwnNATSWithLimitsThatLeaveEnoughForUpdates(t *testing.T) {
	t.Parallel()
	url := limitedNATS(t, "duplicate_window: 30s", "max_bytes_required: true, max_mem: 128MiB, max_file: 256MiB, max_streams: 18")
	rig.ServeOn(t, url, "--stages=none").Stop()
	rig.ServeOn(t, url)
	s, model := openSession(t, url), new(graphtest.Model)
	s.update(model, adding("a b", "b c"))
	s.wantModel(model, 1)
}

func TestOwnNATSWithTooLowALimitHasItNamed(t *testing.T) {
	t.Parallel()
	for account, want := range map[string]string{
		"max_streams: 10":  "max_streams is 10, and pprflow needs 17",
		"max_mem: 0":       "max_mem leaves 0 MiB for each replica, and pprflow needs 128 MiB",
		"max_file: 0":      "raise max_file",
		"max_consumers: 1": "max_consumers",
	} {
		rig.Refused(t, 1, want, "serve", "--cache", t.TempDir(), "--server", limitedNATS(t, "duplicate_window: 2h", account))
	}
}
