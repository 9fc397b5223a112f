// Package e2e tests the built program, as real processes. The long runs need
//
//	go test -tags faults -run Fault ./e2e
package e2e

import (
	"testing"

	"github.com/pprflow/pprflow/e2e/internal/rig"
	// Without this, go test would reuse a result from before the program changed.
	_ "github.com/pprflow/pprflow/internal/cli"
)

func TestMain(m *testing.M) { rig.Main(m) }
