// Package checkout finds the root module, in which the tools build pprflow. Built
// in the tools module, it could get the linters' versions of its dependencies.
package checkout

import (
	"bytes"
	"context"
	"fmt"
	"os/exec"
	"strings"
)

// Module is the path of the root module.
const Module = "github.com/pprflow/pprflow"

// Root returns the root module's folder. The working directory must be inside it.
func Root(ctx context.Context) (string, error) {
	var complaint bytes.Buffer
	list := exec.CommandContext(ctx, "go", "list", "-m", "-f", "{{.Dir}}", Module)
	list.Stderr = &complaint
	out, err := list.Output()
	if err != nil {
		return "", fmt.Errorf("run this inside the checkout: %w: %s", err, bytes.TrimSpace(complaint.Bytes()))
	}
	return strings.TrimSpace(string(out)), nil
}
