package e2e

import (
	"encoding/csv"
	"encoding/json"
	"fmt"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/pprflow/pprflow/e2e/internal/rig"
	"github.com/pprflow/pprflow/internal/graphtest"
	"github.com/pprflow/pprflow/messages"
)

// buildWithGuidesRoute builds the program with the guide's file and line added.
func buildWithGuidesRoute(t *testing.T) rig.Program {
	t.Helper()
	blocks := map[string]string{}
	for _, block := range codeBlocks(t, "../docs/contributing.md") {
		blocks[block.note] = block.text
	}
	file, line := blocks["the route's file"], blocks["the route's line"]
	if file == "" || strings.Count(line, "\n") != 1 {
		t.Fatalf("the guide has a file of %d bytes and the line %q, want one file and one line", len(file), line)
	}

	folder, err := filepath.Abs("../internal/route")
	rig.Check(t, err)
	list, err := os.ReadFile(filepath.Join(folder, "route.go"))
	rig.Check(t, err)
	longer := regexp.MustCompile(`var All = \[\]\*Route\{[^}]*`).ReplaceAllString(string(list), "${0}"+line)
	overlay, err := json.Marshal(map[string]map[string]string{"Replace": {
		filepath.Join(folder, "push.go"):  rig.File(t, "push.go", file),
		filepath.Join(folder, "route.go"): rig.File(t, "route.go", longer),
	}})
	rig.Check(t, err)

	path := filepath.Join(t.TempDir(), filepath.Base(rig.Binary(t)))
	build := exec.CommandContext(t.Context(), "go", "build", "-buildvcs=false", "-ldflags=-w", "-overlay", rig.File(t, "overlay.json", string(overlay)), "-o", path, "../cmd/pprflow")
	if out, err := build.CombinedOutput(); err != nil {
		t.Fatalf("the guide's route does not build: %v\n%s", err, out)
	}
	return rig.Program(path)
}

func TestANewRouteTakesOneFileAndOneLine(t *testing.T) {
	t.Parallel()
	const nodes, epsilon, delta = 60, 0.05, 1e-3
	g := graphtest.Random(1, nodes)
	edges := "source,target,weight\n"
	for _, e := range g.List {
		edges += fmt.Sprintf("%s,%s,%g\n", graphtest.Label(e.From), graphtest.Label(e.To), e.Weight)
	}
	statsFile := filepath.Join(t.TempDir(), "stats.json")
	words := []string{
		"query", rig.File(t, "edges.csv", edges), "--sources", "all", "--method", "push",
		"--epsilon", fmt.Sprint(epsilon), "--delta", fmt.Sprint(delta), "--stats", statsFile,
	}
	rig.Refused(t, 2, `"push"`, words...)

	out := buildWithGuidesRoute(t).Run(t, words...)
	data, err := os.ReadFile(statsFile)
	rig.Check(t, err)
	var stats messages.Stats
	rig.Check(t, json.Unmarshal(data, &stats))
	if stats.Method != "push" || stats.Pushes == 0 || stats.Walks != 0 {
		t.Errorf("the statistics are %s, want the method push, with pushes and no walks", data)
	}

	records, err := csv.NewReader(strings.NewReader(out)).ReadAll()
	rig.Check(t, err)
	scores := map[[2]string]float64{}
	for _, r := range records[1:] {
		scores[[2]string{r[0], r[1]}], err = strconv.ParseFloat(r[2], 64)
		rig.Check(t, err)
	}
	stops := g.Stops(0.15)
	for s := range nodes {
		if v := uint32(s); g.Out.Degree(v)+g.In.Degree(v) == 0 {
			continue // the file has no such node
		}
		for target, want := range graphtest.From(stops, s) {
			if got := scores[[2]string{graphtest.Label(s), graphtest.Label(target)}]; !(math.Abs(got-want) <= epsilon*max(want, delta)) {
				t.Fatalf("the score of %d from %d is %g, want %g", target, s, got, want)
			}
		}
	}
}
