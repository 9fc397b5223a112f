package rig

import (
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"
)

// Server is a nats-server process with JetStream.
type Server struct {
	*Process
	Name, URL string
	config    string
	words     []string
}

// NATS starts a nats-server with a configuration file. Leading NAME=VALUE words
// go into its environment, and the rest are its flags.
func NATS(t testing.TB, config string, words ...string) *Server {
	t.Helper()
	s := &Server{config: config, words: append(words, "--config", config, "--jetstream", "--store_dir", t.TempDir(), "--addr", "127.0.0.1")}
	s.start(t, "-1")
	return s
}

// CheckNATS has nats-server read a configuration file, with NAME=VALUE settings, and exit.
func CheckNATS(t testing.TB, config string, settings ...string) Outcome {
	t.Helper()
	program, err := natsServer()
	Check(t, err)
	return Program(program).Try(t, append(settings, "--config", config, "-t")...)
}

func (s *Server) start(t testing.TB, port string) {
	t.Helper()
	program, err := natsServer()
	Check(t, err)
	s.Process = Start(t, command(program, append(s.words, "--port", port)))
	s.URL = "nats://" + s.Await(`Listening for client connections on (\S+)\n`)
	s.Await(`Server is ready`)
}

// Restart kills the server if it is running, and starts it again on its folder and port.
func (s *Server) Restart() {
	s.t.Helper()
	s.Kill()
	s.start(s.t, s.URL[strings.LastIndexByte(s.URL, ':')+1:])
}

// Cluster is three servers. Each route between them passes through a proxy.
type Cluster struct {
	Nodes [3]*Server
	// URL lists all three.
	URL    string
	routes [3][3]*proxy // from, to
}

// NewCluster starts a cluster, which may have no leader yet. It pings as often as the deployed ones.
func NewCluster(t testing.TB) *Cluster {
	t.Helper()
	c := new(Cluster)
	// Servers dial the addresses that they hear of from each other, which would
	// take them round the proxies. So each advertises one that leads nowhere.
	nowhere := newProxy(t)
	var urls []string
	for from := range c.Nodes {
		var routes []string
		for to := range c.Nodes {
			if to != from {
				c.routes[from][to] = newProxy(t)
				routes = append(routes, fmt.Sprintf("%q", "nats://"+c.routes[from][to].address()))
			}
		}
		name := fmt.Sprint("n", from)
		c.Nodes[from] = NATS(t, File(t, "node.conf", fmt.Sprintf(
			"server_name: %s\nping_interval: \"2s\"\ncluster {name: test, ping_interval: 2s, listen: \"127.0.0.1:-1\", advertise: %q, routes: [%s]}\n",
			name, nowhere.address(), strings.Join(routes, ", "))))
		c.Nodes[from].Name = name
		urls = append(urls, c.Nodes[from].URL)
	}
	for i := range c.Nodes {
		c.leadTo(i)
	}
	c.URL = strings.Join(urls, ",")
	return c
}

func (c *Cluster) leadTo(node int) {
	address := c.Nodes[node].Await(`Listening for route connections on (\S+)\n`)
	for from := range c.Nodes {
		if from != node {
			c.routes[from][node].leadTo(address)
		}
	}
}

// Leader waits for a node to say that it leads the cluster as a whole, and returns it.
func (c *Cluster) Leader() (node int) {
	Eventually(c.Nodes[0].t, func() error {
		node = slices.IndexFunc(c.Nodes[:], func(s *Server) bool {
			claim := strings.LastIndex(s.Log(), "Self is new JetStream cluster metadata leader")
			return s.Running() && claim > strings.LastIndex(s.Log(), "JetStream cluster new metadata leader")
		})
		if node < 0 {
			return errors.New("the cluster has no leader")
		}
		return nil
	})
	return node
}

// Restart kills a node if it is running, and has it join again.
func (c *Cluster) Restart(node int) {
	c.Nodes[node].Restart()
	c.leadTo(node)
}

// Reconfigure restarts all the nodes with another line in their configuration.
func (c *Cluster) Reconfigure(line string) {
	for _, node := range c.Nodes {
		node.Stop()
		text, err := os.ReadFile(node.config)
		Check(node.t, errors.Join(err, os.WriteFile(node.config, append(text, line...), 0o600)))
	}
	for node := range c.Nodes {
		c.Restart(node)
	}
}

// CutOff silently drops all that passes between a node and the others, until
// heal is called. The node's own clients stay connected to it.
func (c *Cluster) CutOff(node int) (heal func()) {
	set := func(cut bool) {
		for other := range c.Nodes {
			if other != node {
				c.routes[node][other].setCut(cut)
				c.routes[other][node].setCut(cut)
			}
		}
	}
	set(true)
	return func() { set(false) }
}
