package checkout

import (
	"context"
	"fmt"
	"net"
	"os"
	"os/exec"
)

// Build writes a static pprflow, built from the checkout, to path.
func Build(ctx context.Context, path string) error {
	root, err := Root(ctx)
	if err != nil {
		return err
	}
	build := exec.CommandContext(ctx, "go", "-C", root, "build", "-o", path, "./cmd/pprflow")
	build.Env = append(os.Environ(), "CGO_ENABLED=0")
	if out, err := build.CombinedOutput(); err != nil {
		return fmt.Errorf("build pprflow: %w: %s", err, out)
	}
	return nil
}

// FreeAddresses returns n addresses on loopback that nothing listens on, for a
// program that is about to start.
func FreeAddresses(n int) (addresses []string, err error) {
	for range n {
		listener, err := net.Listen("tcp", "127.0.0.1:0")
		if err != nil {
			return nil, err
		}
		defer listener.Close()
		addresses = append(addresses, listener.Addr().String())
	}
	return addresses, nil
}
