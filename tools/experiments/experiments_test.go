package main

import (
	"encoding/csv"
	"io"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/pprflow/pprflow/internal/generate"
	"github.com/pprflow/pprflow/internal/plan"
	"github.com/pprflow/pprflow/internal/route"
)

// quick runs the command with no search, so that no clock decides any work.
func quick(t *testing.T, args ...string) (folder string, err error) {
	t.Helper()
	folder = t.TempDir()
	return folder, command(t.Context(), append([]string{"-quick", "-search=false", "-repeats", "1", "-o", folder}, args...), io.Discard)
}

func readTable(t *testing.T, folder, name string) *table {
	t.Helper()
	records, err := csv.NewReader(strings.NewReader(readFile(t, filepath.Join(folder, name+".csv")))).ReadAll()
	if err != nil || len(records) < 2 {
		t.Fatalf("%s has %d records: %v", name, len(records), err)
	}
	read := &table{name: name, header: records[0]}
	for _, record := range records[1:] {
		var row []any
		for _, text := range record {
			if x, err := strconv.ParseFloat(text, 64); err == nil {
				row = append(row, x)
			} else {
				row = append(row, text)
			}
		}
		read.add(row...)
	}
	return read
}

func readFile(t *testing.T, path string) string {
	t.Helper()
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

func writeFile(t *testing.T, name, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	if err := os.WriteFile(path, []byte(text), 0o644); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestQuickRunShowsThePapersEffects(t *testing.T) {
	published := readFile(t, "../../docs/experiments.md")
	page := writeFile(t, "experiments.md", published)
	folder, err := quick(t, "-page", page)
	if err != nil {
		t.Fatal(err)
	}
	read := func(name string) *table { return readTable(t, folder, name) }
	within := func(rows *table, column string, above, most float64) {
		t.Helper()
		values := rows.numbers(column)
		if len(values) == 0 || !(slices.Min(values) > above && slices.Max(values) <= most) {
			t.Errorf("%s: %s is %v, want above %v and at most %v", rows.name, column, values, above, most)
		}
	}
	rises := func(rows *table, column string) {
		t.Helper()
		if values := rows.numbers(column); !(values[0] < values[len(values)-1]) {
			t.Errorf("%s: %s is %v, want it to rise", rows.name, column, values)
		}
	}

	for _, name := range []string{"pair", "growth", "blocks", "scalar"} {
		within(read(name), "Worst error over bound", 0, 1)
	}
	for _, m := range estimators() {
		within(read("bounds"), string(m), 0, 1)
	}
	within(read("matrix"), "Error", 0, 1)
	within(read("matrix"), "Baseline's error", 0, 1)

	within(read("growth").where("Sources", 100.0), "Walks", 0, 0.5)
	rises(read("blocks"), "Conductance")
	rises(read("blocks"), "Walks")
	ranks := read("blocks-matrix")
	for i, truth := range ranks.numbers("Stable rank") {
		if surrogate := ranks.numbers("Surrogate")[i]; !(math.Abs(surrogate/truth-1) < 0.3) {
			t.Errorf("the surrogate stable rank is %g, and the true one %g", surrogate, truth)
		}
	}
	within(read("scalar"), "Edges read", 0, 0.9)
	within(read("matrix").where("Method", "matrix-max").where("Sets", clustered), "Walks", 0, 0.25)
	within(read("clustering"), "Walks for each unit of ‖Σ‖∞,1", 0.9, 1.1)
	within(read("clustering"), "Merges, correlation", 0.5, 1)

	groups := read("groups")
	within(groups.where("Partition", oracle), "Smallest group", 9, 10)
	within(groups.where("Partition", "clustered"), "Largest group", 9, 12)
	walks := func(partition string) float64 { return groups.where("Partition", partition).numbers("Walks")[0] }
	if !(max(walks(oracle), walks("clustered")) < 0.75*walks("even")) {
		t.Errorf("the oracle takes %g of the baseline's walks, Source-Partition %g, and an even split %g", walks(oracle), walks("clustered"), walks("even"))
	}

	refreshed := readFile(t, page)
	for _, marked := range strings.Split(refreshed, "<!-- table ")[1:] {
		name, body, _ := strings.Cut(marked, " -->\n")
		body, _, _ = strings.Cut(body, "<!-- end -->")
		if !strings.Contains(readFile(t, filepath.Join(folder, "tables.md")), "## "+name+"\n\n"+body+"\n") {
			t.Errorf("the page's table %s was not rewritten", name)
		}
	}
	pictures, _ := filepath.Glob(filepath.Join(filepath.Dir(page), "img", "*.png"))
	if want := strings.Count(published, "](img/experiments-"); len(pictures) != want || want == 0 {
		t.Errorf("got the pictures %v, and the page shows %d", pictures, want)
	}
}

func testBatch(t *testing.T) (*lab, *batch) {
	t.Helper()
	l := &lab{repeats: 2, search: true, randomSeed: 1}
	s, err := l.generated("er", generate.DirectER())
	if err != nil {
		t.Fatal(err)
	}
	b, err := s.uniformBatch(40, 1)
	if err != nil {
		t.Fatal(err)
	}
	if err := b.solve(t.Context()); err != nil {
		t.Fatal(err)
	}
	return l, b
}

func TestAnAnswerWithoutItsWalksBreaksItsPromise(t *testing.T) {
	l, b := testBatch(t)
	for _, m := range []plan.Method{route.Bidirectional.Name, route.MatrixMax.Name} {
		for _, share := range []float64{1, 1e-12} {
			v := method(m).at(1) // the push settles nothing
			v.query.Epsilon = new(0.12)
			v.adjust = func(p *plan.Plan) { p.Push, p.Walks = plan.NoPush, p.Walks*share }
			own := &batch{subject: b.subject, sources: b.sources[:2], targets: b.sources[:2]}
			if err := own.solve(t.Context()); err != nil {
				t.Fatal(err)
			}
			o, err := l.run(t.Context(), own, v)
			if err != nil {
				t.Fatal(err)
			}
			if off, kept := own.keeps(o); kept != (share == 1) {
				t.Errorf("%s with %g walks: the error is %g of the bound, and kept is %v", m, o.walks, off, kept)
			}
		}
	}
}

func TestBaselinesShareNoWork(t *testing.T) {
	l, b := testBatch(t)
	for _, v := range []variant{bidirectional(), matrixBaseline()} {
		o, err := l.fastest(t.Context(), b, v) // whichever threshold wins
		if err != nil {
			t.Fatal(err)
		}
		sources := float64(len(b.sources))
		if _, kept := b.keeps(o); !kept || o.merges != 0 || math.Abs(o.walks-sources*o.stats.Thresholds.Walks) > sources+0.01*o.walks {
			t.Errorf("%s: kept is %v, with %+v and %+v", v.name, kept, o.stats.Work, o.stats.Thresholds)
		}
	}
}

func TestDescendFindsTheBestThresholdOnEitherSide(t *testing.T) {
	for best, want := range map[float64]float64{1.0 / 1024: 1.0 / 1024, 1.0 / 64: 1.0 / 64, 0.25: 0.25, 8: 1} {
		cost := func(r float64) (float64, error) { return best/r + r/best, nil }
		first, _ := cost(1.0 / 64)
		if got, err := descend(1.0/64, first, cost); got != want || err != nil {
			t.Errorf("got %g, %v, want %g", got, err, want)
		}
	}
}

func TestEdgeFilesAreNamedAndCanBeUndirected(t *testing.T) {
	var star strings.Builder
	for leaf := 1; leaf < 150; leaf++ {
		star.WriteString("0 " + strconv.Itoa(leaf) + "\n")
	}
	path := writeFile(t, "@star|1.txt", star.String())
	folder, err := quick(t, "-only", "bounds", "-undirected", "star-1", path)
	if err != nil {
		t.Fatal(err)
	}
	if got := readTable(t, folder, "bounds").texts("Graph"); !slices.Equal(got, []string{"star-1"}) {
		t.Errorf("the graphs are %q", got)
	}
	for want, args := range map[string][]string{
		"hub has 1 nodes with an out-edge": {"-only", "bounds", "hub=" + path},
		"two graphs are named star-1":      {path, path},
		`-undirected has "moon"`:           {"-undirected", "moon", path},
		`-only has "pairs"`:                {"-only", "pairs"},
		"-repeats is 0":                    {"-repeats", "0"},
		"too few for sets of 100":          {writeFile(t, "tiny.txt", "1 2\n")},
	} {
		if _, err := quick(t, args...); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", args, err, want)
		}
	}
}

func TestRefreshRewritesOnlyWhatWasMeasured(t *testing.T) {
	var r report
	r.table("a", "Name", "Speed", "Walks").add("x", ratio(1.2345), 999_700.0)
	const rest = "<!-- end -->\nProse.\n<!-- table b -->\nkept\n<!-- end -->\n"
	page := writeFile(t, "page.md", "Title\n<!-- table a -->\nold\n"+rest)
	want := "Title\n<!-- table a -->\n| Name | Speed | Walks |\n|---|--:|--:|\n| x | 1.23× | 1M |\n" + rest
	if err := r.refresh(page); err != nil || readFile(t, page) != want {
		t.Errorf("got %q, %v", readFile(t, page), err)
	}
	if err := r.refresh(writeFile(t, "open.md", "<!-- table a -->\nProse.\n<!-- table b -->\n<!-- end -->\n")); err == nil {
		t.Error("a table with no end marker swallowed the prose after it")
	}
}
