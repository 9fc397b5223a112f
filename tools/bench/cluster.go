//go:build linux

package main

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/pprflow/pprflow/client"
	"github.com/pprflow/pprflow/internal/bus"
	"github.com/pprflow/pprflow/tools/internal/checkout"
)

// cluster is a `serve` on nats-server processes of its own. Of several nodes, serve is
// on the first and the client on the last, so every request and reply crosses a route.
type cluster struct {
	*program
	nodes []*exec.Cmd
}

// buildNATS builds the nats-server that the checkout embeds.
func buildNATS(ctx context.Context, path string) error {
	root, err := checkout.Root(ctx)
	if err != nil {
		return err
	}
	if out, err := exec.CommandContext(ctx, "go", "-C", root, "build", "-o", path, "github.com/nats-io/nats-server/v2").CombinedOutput(); err != nil {
		return fmt.Errorf("build nats-server: %w: %s", err, out)
	}
	return nil
}

func startCluster(ctx context.Context, binary, natsServer string, nodes int) (*cluster, error) {
	folder, err := os.MkdirTemp("", "pprflow-bench")
	if err != nil {
		return nil, err
	}
	c := &cluster{program: &program{binary: binary, folder: folder}}
	if err := c.start(ctx, natsServer, nodes); err != nil {
		return nil, errors.Join(err, c.close())
	}
	return c, nil
}

func (c *cluster) start(ctx context.Context, natsServer string, nodes int) error {
	ports, err := freePorts(2 * nodes)
	if err != nil {
		return err
	}
	urls := make([]string, len(ports)) // for clients, and then for routes
	for i, port := range ports {
		urls[i] = "nats://127.0.0.1:" + port
	}
	for i := range nodes {
		name := fmt.Sprint("n", i)
		args := []string{"--jetstream", "--store_dir", c.path(name), "--server_name", name, "--addr", "127.0.0.1", "--port", ports[i]}
		if nodes > 1 {
			args = append(args, "--cluster_name", "bench", "--cluster", urls[nodes+i], "--routes", strings.Join(urls[nodes:], ","))
		}
		node := exec.Command(natsServer, args...)
		if err := node.Start(); err != nil {
			return err
		}
		c.nodes = append(c.nodes, node)
	}

	ctx, cancel := context.WithTimeout(ctx, time.Minute)
	defer cancel()
	c.url = urls[nodes-1]
	if c.conn, err = bus.Connect(ctx, bus.ConnectOptions{URL: c.url, Wait: true}); err != nil {
		return err
	}
	serve := exec.Command(c.binary, "serve", "--server", urls[0], "--cache", c.path("cache"))
	if err := serve.Start(); err != nil {
		return err
	}
	c.serve = serve
	for c.client = client.New(c.conn); ; time.Sleep(50 * time.Millisecond) {
		if _, err = c.client.Graphs(ctx); err == nil || ctx.Err() != nil { // their store is made last
			return err
		}
	}
}

func freePorts(n int) (ports []string, err error) {
	for range n {
		listener, err := net.Listen("tcp", "127.0.0.1:0")
		if err != nil {
			return nil, err
		}
		defer listener.Close() // at the end, so that all differ
		ports = append(ports, strconv.Itoa(listener.Addr().(*net.TCPAddr).Port))
	}
	return ports, nil
}

func (c *cluster) close() (err error) {
	if c.serve != nil { // while it has a server to say goodbye to
		err = errors.Join(c.serve.Process.Signal(syscall.SIGTERM), c.serve.Wait())
		c.serve = nil
	}
	for _, node := range c.nodes {
		err = errors.Join(err, node.Process.Kill())
		_ = node.Wait() // which reports the kill
	}
	return errors.Join(err, c.program.close())
}
