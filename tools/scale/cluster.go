//go:build linux

package main

import (
	"archive/tar"
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/pprflow/pprflow/client"
	"github.com/pprflow/pprflow/tools/internal/checkout"
)

const graphName = "graph"

// cluster is a serve on this machine, and samplers in containers.
type cluster struct {
	folder, image   string
	url, monitoring string
	serve           *exec.Cmd
	client          *client.Client
	containers      []string
}

// startCluster returns a cluster with no samplers, to be closed even if it fails.
func startCluster(ctx context.Context, binary, snapshot string) (c *cluster, err error) {
	c = new(cluster)
	if c.folder, err = os.MkdirTemp("", "pprflow-scale"); err != nil {
		return c, err
	}
	if binary == "" {
		binary = filepath.Join(c.folder, "pprflow")
		if err := checkout.Build(ctx, binary); err != nil {
			return c, err
		}
	}
	if err := c.importImage(ctx, binary); err != nil {
		return c, err
	}
	addresses, err := checkout.FreeAddresses(2)
	if err != nil {
		return c, err
	}
	c.url, c.monitoring = "nats://"+addresses[0], "http://"+addresses[1]
	config := filepath.Join(c.folder, "nats.conf")
	if err := os.WriteFile(config, fmt.Appendf(nil, "http: %q\n", addresses[1]), 0o600); err != nil {
		return c, err
	}
	serve := exec.Command(binary, "serve", "--listen", addresses[0], "--config", config, "--data", filepath.Join(c.folder, "data"),
		"--stages", "intake,forward,target,partitioner,aggregator", "--log-level", "warn")
	serve.Stderr = os.Stderr
	if err := serve.Start(); err != nil {
		return c, err
	}
	c.serve = serve
	if c.client, err = client.Connect(c.url, nats.RetryOnFailedConnect(true)); err != nil {
		return c, err
	}
	if err := c.awaitSamplers(ctx, 0); err != nil {
		return c, err
	}
	_, err = c.client.PutGraph(ctx, graphName, snapshot)
	return c, err
}

// importImage makes an image that holds the binary and nothing else.
func (c *cluster) importImage(ctx context.Context, binary string) error {
	data, err := os.ReadFile(binary)
	if err != nil {
		return err
	}
	var archive bytes.Buffer
	w := tar.NewWriter(&archive)
	if err := w.WriteHeader(&tar.Header{Name: "pprflow", Mode: 0o755, Size: int64(len(data))}); err != nil {
		return err
	}
	if _, err := w.Write(data); err != nil {
		return err
	}
	if err := w.Close(); err != nil {
		return err
	}
	c.image, err = docker(ctx, &archive, "import", "-")
	return err
}

func docker(ctx context.Context, stdin io.Reader, args ...string) (string, error) {
	var stderr strings.Builder
	cmd := exec.CommandContext(ctx, "docker", args...)
	cmd.Stdin, cmd.Stderr = stdin, &stderr
	out, err := cmd.Output()
	if err != nil {
		return "", fmt.Errorf("docker %s: %w: %s", args[0], err, &stderr)
	}
	return strings.TrimSpace(string(out)), nil
}

// resize starts or stops samplers until there are n. They share one cache, as the
// processes of a machine do.
func (c *cluster) resize(ctx context.Context, n int) error {
	cache := filepath.Join(c.folder, "data", "cache")
	for len(c.containers) < n {
		// An interruption must not lose the id of a container that has started.
		id, err := docker(context.WithoutCancel(ctx), nil, "run", "--detach", "--rm", "--network", "host", "--volume", cache+":/cache",
			"--user", strconv.Itoa(os.Getuid()), "--cpu-period", "20000", "--cpu-quota", "20000", c.image,
			"/pprflow", "worker", "sampler", "--cores", "1", "--cache", "/cache", "--server", c.url)
		if err != nil {
			return err
		}
		c.containers = append(c.containers, id)
	}
	if extra := c.containers[n:]; len(extra) > 0 {
		if _, err := docker(ctx, nil, append([]string{"stop"}, extra...)...); err != nil {
			return err
		}
		c.containers = c.containers[:n]
	}
	return c.awaitSamplers(ctx, n)
}

// throttle gives each sampler a twentieth of a core, or a whole one.
func (c *cluster) throttle(ctx context.Context, on bool) error {
	quota := "20000"
	if on {
		quota = "1000"
	}
	_, err := docker(ctx, nil, append([]string{"update", "--cpu-period", "20000", "--cpu-quota", quota}, c.containers...)...)
	return err
}

func (c *cluster) awaitSamplers(ctx context.Context, n int) error {
	ctx, cancel := context.WithTimeout(ctx, time.Minute)
	defer cancel()
	for ; ; time.Sleep(100 * time.Millisecond) {
		status, err := c.client.Status(ctx)
		if err == nil && len(status.Workers) == n+1 {
			return nil
		}
		if ctx.Err() != nil {
			return fmt.Errorf("waiting for %d samplers: %w", n, cmp.Or(err, ctx.Err()))
		}
	}
}

// traffic is the bytes that the NATS server has taken from and given to all its clients.
type traffic struct {
	In  int64 `json:"in_bytes"`
	Out int64 `json:"out_bytes"`
}

func (c *cluster) traffic(ctx context.Context) (t traffic, err error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, c.monitoring+"/varz", nil)
	if err != nil {
		return t, err
	}
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return t, err
	}
	defer response.Body.Close()
	err = json.NewDecoder(response.Body).Decode(&t)
	return t, err
}

func (c *cluster) close() error {
	var errs []error
	remove := func(args ...string) {
		_, err := docker(context.Background(), nil, args...)
		errs = append(errs, err)
	}
	if len(c.containers) > 0 {
		remove(append([]string{"rm", "--force"}, c.containers...)...)
	}
	if c.image != "" {
		remove("rmi", "--force", c.image)
	}
	if c.client != nil {
		c.client.Close()
	}
	if c.serve != nil {
		errs = append(errs, c.serve.Process.Signal(syscall.SIGTERM), c.serve.Wait())
	}
	return errors.Join(append(errs, os.RemoveAll(c.folder))...)
}
