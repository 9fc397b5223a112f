package graphsvc

import (
	"fmt"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"

	"github.com/pprflow/pprflow/internal/filestore"
	"github.com/pprflow/pprflow/internal/graph"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func check(tb testing.TB, err error) {
	tb.Helper()
	if err != nil {
		tb.Fatal(err)
	}
}

func eventually(tb testing.TB, what string, done func() bool) {
	tb.Helper()
	for deadline := time.Now().Add(time.Minute); !done(); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			tb.Fatalf("still waiting for %s", what)
		}
	}
}

func startServer(tb testing.TB, options server.Options) *server.Server {
	options.Host, options.Port, options.NoSigs = "127.0.0.1", server.RANDOM_PORT, true
	options.JetStream, options.StoreDir = true, tb.TempDir()
	s := must(server.NewServer(&options))
	s.Start()
	tb.Cleanup(func() { s.Shutdown(); s.WaitForShutdown() })
	eventually(tb, "the server", func() bool { return s.ReadyForConnections(time.Second) })
	return s
}

func startCluster(tb testing.TB) []*server.Server {
	var listeners []net.Listener
	var routes []string
	for range 3 {
		l := must(net.Listen("tcp", "127.0.0.1:0"))
		listeners, routes = append(listeners, l), append(routes, "nats://"+l.Addr().String())
	}
	var nodes []*server.Server
	for i, l := range listeners {
		l.Close()
		nodes = append(nodes, startServer(tb, server.Options{
			ServerName: fmt.Sprint("n", i),
			Cluster:    server.ClusterOpts{Name: "test", Host: "127.0.0.1", Port: l.Addr().(*net.TCPAddr).Port},
			Routes:     server.RoutesFromStr(strings.Join(routes, ",")),
		}))
	}
	eventually(tb, "the cluster", func() bool {
		return len(nodes[0].JetStreamClusterPeers())+len(nodes[1].JetStreamClusterPeers())+len(nodes[2].JetStreamClusterPeers()) == 3
	})
	return nodes
}

func connect(tb testing.TB, s *server.Server, options ...nats.Option) *nats.Conn {
	conn := must(nats.Connect(s.ClientURL(), append(options, nats.ReconnectWait(10*time.Millisecond))...))
	tb.Cleanup(conn.Close)
	return conn
}

type (
	graphStore = filestore.Store[graph.Info]
	graphCache = cache[*graph.Graph, graph.Info]
)

// noGrace lets the second collect in a row remove a version.
const noGrace = time.Nanosecond

// newSite returns a connection to a server with the streams, whose small payload
// limit cuts even a small graph into several chunks.
func newSite(tb testing.TB) *nats.Conn {
	conn := connect(tb, startServer(tb, server.Options{MaxPayload: 8 << 10}))
	check(tb, CreateStreams(tb.Context(), conn, 1))
	return conn
}

func storeOn(conn *nats.Conn) *graphStore { return filestore.New[graph.Info](conn, filestore.Graphs) }

func newStore(tb testing.TB) *graphStore { return storeOn(newSite(tb)) }

func openCache(tb testing.TB, store *graphStore, options CacheOptions) *graphCache {
	if options.Dir == "" {
		options.Dir = tb.TempDir()
	}
	cache := must(newCache(store, graph.OpenVerified, options))
	tb.Cleanup(cache.Close)
	return cache
}

func cycle(nodes int) *graph.Graph {
	b := graph.NewBuilder()
	for v := range uint64(nodes) {
		b.AddEdge(b.Numbered(v), b.Numbered((v+1)%uint64(nodes)), 1)
	}
	return must(b.Build(graph.BuildOptions{}))
}

func putCycle(tb testing.TB, store *graphStore, name string, nodes int) filestore.Entry[graph.Info] {
	tb.Helper()
	entry, err := store.Put(tb.Context(), name, cycle(nodes))
	check(tb, err)
	return entry
}

// wantCycle opens a version, reads its far end and releases it.
func wantCycle(tb testing.TB, cache *graphCache, version string, nodes int) {
	tb.Helper()
	g, release, err := cache.Open(tb.Context(), version)
	if err != nil {
		tb.Errorf("opening the cycle of %d: %v", nodes, err)
		return
	}
	defer release()
	if g.Nodes() != nodes || g.Out.Nodes[nodes-1] != 0 || g.Label(uint32(nodes-1)) != fmt.Sprint(nodes-1) {
		tb.Errorf("opened %d nodes, want the cycle of %d", g.Nodes(), nodes)
	}
}

// uploads returns the uploads that have chunks.
func uploads(tb testing.TB, store *graphStore) map[string]bool {
	subjects, _, err := store.Files.List(tb.Context(), ">")
	check(tb, err)
	found := map[string]bool{}
	for _, subject := range subjects {
		found[filestore.KeyOf(subject)] = true
	}
	return found
}

func nothingInUse(string) bool { return false }
