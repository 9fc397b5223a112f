//go:build faults

package e2e

import (
	"fmt"
	"path/filepath"
	"testing"

	"github.com/pprflow/pprflow/e2e/internal/rig"
)

func TestFaultDeadVersionsLeaveTheCache(t *testing.T) {
	t.Parallel()
	cache := t.TempDir()
	serve := rig.Serve(t, "--cache", cache)
	for nodes := 100; nodes < 105; nodes++ {
		putRandomGraph(t, serve.URL, nodes)
		askService(t, serve.URL)
	}
	rig.Eventually(t, func() error {
		if files, _ := filepath.Glob(filepath.Join(cache, "graph", "*.cached")); len(files) != 1 {
			return fmt.Errorf("the cache holds %v, want the named version alone", files)
		}
		return nil
	})
}
