package e2e

import (
	"fmt"
	"strings"
	"testing"

	"github.com/pprflow/pprflow/e2e/internal/rig"
)

func TestOnlyTheOneOffCommandComparesEveryLabel(t *testing.T) {
	var edges strings.Builder
	for v := range 20_000 {
		fmt.Fprintf(&edges, "author%d author%d\n", v, v+1)
	}
	graph := rig.File(t, "graph.txt", edges.String()+"Jon-Snow Tyrion\n")
	serve := rig.Serve(t)
	rig.Run(t, "graph", "put", "g", graph, "--server", serve.URL)

	rig.Refused(t, 2, `"Snow" (did you mean "Jon-Snow"?)`, "query", graph, "--source=Snow")
	rig.Refused(t, 2, `no node "Snow";`, "query", "g", "--server", serve.URL, "--source=Snow")
	rig.Refused(t, 2, `"Tyiron" (did you mean "Tyrion"?)`, "query", "g", "--server", serve.URL, "--source=Tyiron")
}
