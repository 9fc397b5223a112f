package service

import (
	"fmt"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/pprflow/pprflow/client"
	"github.com/pprflow/pprflow/internal/bus"
	"github.com/pprflow/pprflow/internal/flow"
)

// clusterNode is a server, and the options that start it again.
type clusterNode struct {
	*server.Server
	options *server.Options
}

func startNode(t *testing.T, options *server.Options) *clusterNode {
	t.Helper()
	node, err := server.NewServer(options.Clone())
	if err != nil {
		t.Fatal(err)
	}
	node.Start()
	t.Cleanup(func() {
		node.Shutdown()
		node.WaitForShutdown()
	})
	if !node.ReadyForConnections(time.Minute) {
		t.Fatal("a node did not start")
	}
	return &clusterNode{node, options}
}

// cluster starts three nodes on loopback.
func cluster(t *testing.T) (*site, []*clusterNode) {
	t.Helper()
	var ports []int
	var routes []string
	for range 3 {
		listener, err := net.Listen("tcp", "127.0.0.1:0")
		if err != nil {
			t.Fatal(err)
		}
		ports, routes = append(ports, listener.Addr().(*net.TCPAddr).Port), append(routes, "nats://"+listener.Addr().String())
		listener.Close()
	}
	var nodes []*clusterNode
	var urls []string
	for i, port := range ports {
		node := startNode(t, &server.Options{
			ServerName: fmt.Sprint("n", i), Host: "127.0.0.1", Port: server.RANDOM_PORT, NoSigs: true, NoLog: true,
			JetStream: true, StoreDir: t.TempDir(), Routes: server.RoutesFromStr(strings.Join(routes, ",")),
			Cluster: server.ClusterOpts{Name: "test", Host: "127.0.0.1", Port: port},
			// Left to itself, NATS would put every stream with one replica on the last node.
			JetStreamMaxMemory: int64(5+10*i) << 30, JetStreamMaxStore: 1 << 30,
		})
		nodes, urls = append(nodes, node), append(urls, node.ClientURL())
	}
	s := &site{t: t, url: strings.Join(urls, ",")}
	s.conn = s.connect()
	s.client = client.New(s.conn)
	return s, nodes
}

func TestThreeNodes(t *testing.T) {
	t.Parallel()
	s, nodes := cluster(t)
	p, config := new(toy), Config{}
	config.Options.NoCache, config.Layout.AckWait = true, 2*time.Second
	w := s.start(p, config)
	s.start(p, config)
	s.start(p, config)
	js, err := jetstream.New(s.conn)
	if err != nil {
		t.Fatal(err)
	}
	scratch, err := js.Stream(patient(t), bus.Scratch(bus.Large).Name)
	if err != nil || scratch.CachedInfo().Config.Replicas != 3 {
		t.Fatalf("got %+v, %v; want three replicas", scratch, err)
	}

	// A join or a blob missed through a stale replica would halt its batch.
	churn(t, s, func() worker { return w }, 24, func(int) { wantQueryAnswer(t, s.client, small("asked", 1)) })
	for i := range 24 {
		if runs := p.count(step{fmt.Sprint("g", i), flow.Intake, 0}); runs != 1 {
			t.Errorf("batch %d ran %d times on a healthy cluster", i, runs)
		}
	}

	churn(t, s, func() worker { return w }, 12, func(i int) {
		for _, node := range nodes {
			if i == 6 && node.Name() == scratch.CachedInfo().Cluster.Leader {
				node.Shutdown()
			}
		}
	})
}
