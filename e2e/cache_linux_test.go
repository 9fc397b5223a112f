package e2e

import (
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/pprflow/pprflow/e2e/internal/rig"
	"github.com/pprflow/pprflow/messages"
)

func TestManySmallGraphsStayOpen(t *testing.T) {
	t.Parallel()
	const graphs = 34
	serve := rig.Serve(t, "--fsync=false")
	s := openSession(t, serve.URL)
	for i := range graphs {
		name := fmt.Sprint("g", i)
		rig.Run(t, "graph", "put", name, rig.File(t, "graph.txt", "a "+name+"\n"), "--server", serve.URL)
		_, err := s.Query(rig.Context(t), messages.Query{Graph: name, Sources: []string{"a"}})
		rig.Check(t, err)
	}
	maps, err := os.ReadFile(fmt.Sprintf("/proc/%d/maps", serve.PID()))
	rig.Check(t, err)
	if open := strings.Count(string(maps), ".cached\n"); open != graphs {
		t.Errorf("%d of %d graphs are mapped", open, graphs)
	}
}
