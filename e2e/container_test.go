//go:build compose

package e2e

import (
	"crypto/rand"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/pprflow/pprflow/e2e/internal/rig"
	"github.com/pprflow/pprflow/internal/bus"
)

func TestComposeProcessesKeepToTheirContainersMemory(t *testing.T) {
	const limit = 256 << 20
	needTool(t, "docker", "apt-get install docker.io, and start the daemon")
	program, name := filepath.Join(t.TempDir(), "pprflow"), "pprflowtest"+strings.ToLower(rand.Text()[:8])
	staticGo(t, "build", "-trimpath", "-ldflags=-s -w", "-o", program, "./cmd/pprflow")
	standIn{"/pprflow": program, "/graph.pprg": rig.RandomGraph(t, 4000, 1)}.load(t, name, `ENTRYPOINT ["/pprflow"]`)
	run := []string{"docker", "run", "--memory=256m", "--memory-swap=256m", "--name", name}

	toolOutput(t, toolIn(".", nil, slices.Concat(run, []string{
		"--rm", "--network=none", name, "query", "/graph.pprg", "--sources=all", "--targets=all", "--format=npy", "-o", "/dev/null",
	})...))

	t.Cleanup(func() { toolOutput(t, toolIn(".", nil, "docker", "rm", "--force", name)) })
	serve := rig.Start(t, toolIn(".", nil, slices.Concat(run, []string{"--network=host", name, "serve", "--listen=127.0.0.1:0", "--data=/tmp/data"})...))
	s := openSession(t, serve.Await(`msg=ready nats=(\S+) `))
	if scratch := s.stream(bus.Scratch(bus.Large).Name).CachedInfo().Config.MaxBytes; scratch > limit/2 {
		t.Errorf("scratch may take %d bytes of the container's %d", scratch, limit)
	}
}
