package main

import (
	"bytes"
	"context"
	_ "embed"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"

	"github.com/pprflow/pprflow/tools/internal/checkout"
)

//go:embed testdata/main.go
var outsideSource []byte

// buildOutside makes folder a module that depends on the checkout, as a user's would,
// and returns the program that it builds there.
func buildOutside(ctx context.Context, folder string) (program string, err error) {
	root, err := checkout.Root(ctx)
	if err != nil {
		return "", err
	}
	sums, err := os.ReadFile(filepath.Join(root, "go.sum"))
	if err != nil {
		return "", err
	}
	// With the checkout's own requirements, there is nothing to look up.
	module, err := os.ReadFile(filepath.Join(root, "go.mod"))
	if err != nil {
		return "", err
	}
	module = bytes.Replace(module, []byte("module "+checkout.Module), []byte("module example.com/outside"), 1)
	module = fmt.Appendf(module, "\nrequire %[1]s v0.0.0\n\nreplace %[1]s => %[2]q\n", checkout.Module, root)
	for name, content := range map[string][]byte{"go.mod": module, "go.sum": sums, "main.go": outsideSource} {
		if err := os.WriteFile(filepath.Join(folder, name), content, 0o600); err != nil {
			return "", err
		}
	}
	program = filepath.Join(folder, "outside.exe")
	build := exec.CommandContext(ctx, "go", "-C", folder, "build", "-o", program)
	build.Env = append(os.Environ(), "GOWORK=off")
	if out, err := build.CombinedOutput(); err != nil {
		return "", fmt.Errorf("build a program that imports the library: %w: %s", err, out)
	}
	return program, nil
}
