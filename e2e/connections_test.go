package e2e

import (
	"encoding/json"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/nats-io/nkeys"

	"github.com/pprflow/pprflow/client"
	"github.com/pprflow/pprflow/e2e/internal/rig"
	"github.com/pprflow/pprflow/messages"
)

func TestOwnNATSIsReachedFromALeafByItsDomain(t *testing.T) {
	t.Parallel()
	hub, leaf := hubAndLeaf(t)
	rig.ServeOn(t, hub.URL, "--stages=none")
	rig.Worker(t, leaf.URL, "all", "--js-domain=hub")
	graph := rig.RandomGraph(t, 500, 1)
	rig.Run(t, "graph", "put", "g", graph, "--server", leaf.URL, "--js-domain=hub")
	sameText(t, "the answer on the leaf", askService(t, leaf.URL, "--js-domain=hub"), askFile(t, graph))

	c, err := client.Connect(leaf.URL, client.JetStreamDomain("hub"))
	rig.Check(t, err)
	defer c.Close()
	onLeaf, q := &session{Client: c, t: t}, matrixQuery(0, 8)
	sameRows(t, "the Go client's answer", onLeaf.answer(q), openSession(t, hub.URL).answer(q))

	rig.Refused(t, 3, "--js-domain", append([]string{"query", "g", "--server", leaf.URL}, matrixFlags()...)...)
	rig.Refused(t, 2, "cannot be a JetStream domain", "status", "--server", leaf.URL, "--js-domain=a.b")
}

// A leader gives an update in base64, and a leaf closes its link when it is sent more than max_payload.
func TestTheLargestUpdateIsReadFromALeaf(t *testing.T) {
	t.Parallel()
	hub, leaf := hubAndLeaf(t)
	serve, s := rig.ServeOn(t, hub.URL), openSession(t, hub.URL)
	for kibibytes := 1024; ; kibibytes-- {
		padding := messages.Change{Op: messages.OpClear, Nodes: slices.Repeat([]string{strings.Repeat("x", 1022)}, kibibytes)}
		_, err := s.Update(rig.Context(t), messages.Update{Graph: "g", Create: true, Changes: append(adding("a b"), padding)})
		if !errors.Is(err, messages.ErrTooLarge) {
			rig.Check(t, err)
			break
		}
	}
	serve.Stop()
	rig.Worker(t, leaf.URL, "all", "--js-domain=hub")
	rig.Run(t, "query", "g", "--source=a", "--top=1", "--timeout=20s", "--server", leaf.URL, "--js-domain=hub")
}

func TestOwnNATSWithTLSFirstAnNKeyAndAnInboxPrefix(t *testing.T) {
	t.Parallel()
	cert, key := selfSigned(t)
	user, err := nkeys.CreateUser()
	rig.Check(t, err)
	public, err := user.PublicKey()
	rig.Check(t, err)
	seed, err := user.Seed()
	rig.Check(t, err)
	nkey := rig.File(t, "user.nk", string(seed))
	server := natsWith(t, `tls {cert_file: %q, key_file: %q, handshake_first: true}
		authorization {users: [{nkey: %s, permissions {subscribe {deny: "_INBOX.>"}}}, {user: ann, password: "a@b/c"}]}`, cert, key, public)
	rig.ServeOn(t, server.URL, "--stages=none", "--tlsfirst", "--tlsca", cert, "--nkey", nkey, "--inbox-prefix=mine")

	config := t.TempDir()
	saved, err := json.Marshal(map[string]any{"url": server.URL, "tls_first": true, "ca": cert, "nkey": nkey, "inbox_prefix": "mine"})
	rig.Check(t, err)
	path := filepath.Join(config, "nats", "context", "work.json")
	rig.Check(t, os.MkdirAll(filepath.Dir(path), 0o700))
	rig.Check(t, os.WriteFile(path, saved, 0o600))
	rig.Check(t, os.WriteFile(filepath.Join(config, "nats", "context.txt"), []byte("work"), 0o600))
	home := "XDG_CONFIG_HOME=" + config
	worksWith(t, server.URL, home, "NATS_CONTEXT=work")
	rig.Run(t, home, "query", "loop", "--source=a", "--context=work")
	rig.Run(t, home, "NATS_PASSWORD=a@b/c", "status", "--context=", "--user=ann")
	rig.Refused(t, 2, "NATS context play", home, "status", "--context=play")
	rig.Refused(t, 3, "--tlsfirst", "status", "--server", server.URL, "--tlsca", cert)

	c, err := client.ConnectContext(path)
	rig.Check(t, err)
	defer c.Close()
	_, err = c.Graphs(rig.Context(t))
	rig.Check(t, err)
}
