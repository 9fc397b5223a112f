package pprflow_test

import (
	"errors"
	"fmt"
	"io/fs"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/pprflow/pprflow"
	"github.com/pprflow/pprflow/internal/graphtest"
)

func TestScoresMatchTheDenseSolveHoweverTheGraphCame(t *testing.T) {
	for seed := range uint64(4) {
		c := graphtest.Random(seed, 60)
		text := "source,target,weight\n"
		for _, e := range c.List {
			text += fmt.Sprintf("n%d,n%d,%g\n", e.From, e.To, e.Weight)
		}
		for v := range c.Nodes() { // some have no edge
			text += fmt.Sprintf("n%d,n%[1]d,0\n", v)
		}
		built := build(t, c)
		for name, g := range map[string]*pprflow.Graph{"builder": built, "text": open(t, writeFile(t, text)), "snapshot": open(t, save(t, built))} {
			t.Run(fmt.Sprintf("%s, seed %d", name, seed), func(t *testing.T) {
				wantScores(t, g, c, pprflow.Query{Exact: true})
				wantScores(t, g, c, pprflow.Query{Method: "fwbw", Delta: new(0.01)})
			})
		}
	}
}

// triangle returns a graph of three nodes. Each edge is a source, a target and a weight.
func triangle(edges ...[3]float64) graphtest.Case {
	var list []graphtest.Edge
	for _, e := range edges {
		list = append(list, graphtest.Edge{From: int(e[0]), To: int(e[1]), Weight: e[2]})
	}
	return graphtest.Build(3, list)
}

func TestOptionsChangeTheGraph(t *testing.T) {
	type edge = [3]float64
	const (
		repeated = "source,target,weight\nn0,n1,2\nn0,n2,3\nn0,n1,4\n"
		pajek    = "*Vertices 3\n1 \"n0\"\n2 \"n1\"\n3 \"n2\"\n*Edges\n1 2 6\n1 3 3\n"
	)
	listed := triangle(edge{0, 1, 2}, edge{0, 2, 3}, edge{0, 1, 4})
	for name, c := range map[string]struct {
		option   pprflow.Option
		file     string
		want     graphtest.Case
		inMemory bool
	}{
		"cores":         {pprflow.Cores(1), repeated, listed, true},
		"undirected":    {pprflow.Undirected(), repeated, triangle(edge{0, 1, 6}, edge{0, 2, 3}, edge{1, 0, 6}, edge{2, 0, 3}), true},
		"directed":      {pprflow.Directed(), pajek, listed, true},
		"dedupe":        {pprflow.Dedupe(), repeated, triangle(edge{0, 1, 2}, edge{0, 2, 3}), true},
		"unweighted":    {pprflow.Unweighted(), repeated, triangle(edge{0, 1, 2}, edge{0, 2, 1}), false},
		"columns":       {pprflow.Columns("target,source"), repeated, triangle(edge{1, 0, 1}, edge{2, 0, 1}), false},
		"decimal comma": {pprflow.Decimal("comma"), "source;target;weight\nn0;n1;1,500\nn0;n2;3\n", triangle(edge{0, 1, 1.5}, edge{0, 2, 3}), false},
		"decimal point": {pprflow.Decimal("point"), "source;target;weight\nn0;n1;1,500\nn0;n2;3\n", triangle(edge{0, 1, 1500}, edge{0, 2, 3}), false},
	} {
		t.Run(name, func(t *testing.T) {
			wantScores(t, open(t, writeFile(t, c.file), c.option), c.want, pprflow.Query{Exact: true})
			if c.inMemory {
				wantScores(t, build(t, listed, c.option), c.want, pprflow.Query{Exact: true})
			}
		})
	}
	t.Run("encoding", func(t *testing.T) {
		labels, err := open(t, writeFile(t, "source,target\n\xe4\xe0,no\n"), pprflow.Encoding("windows-1251")).Labels()
		if want := []string{"да", "no"}; err != nil || !slices.Equal(labels, want) {
			t.Errorf("got %q, %v, want %q", labels, err, want)
		}
	})
}

func TestInfoCountsWhatWasAdded(t *testing.T) {
	var b pprflow.Builder
	b.AddEdge("a", "b")
	b.AddEdge("a", "b")
	b.AddWeightedEdge("a", "a", 5)
	b.AddWeightedEdge("b", "c", 0)
	b.AddNode("d")
	b.AddNode("a")
	g, err := b.Build()
	check(t, err)
	want := pprflow.Info{Nodes: 4, Edges: 4, Repeats: 1, SelfLoops: 1, ZeroWeights: 1, Dangling: 3, Weighted: true}
	if got, saved := g.Info(), open(t, save(t, g)).Info(); got != want || saved != want {
		t.Errorf("got %+v, and %+v once saved, want %+v", got, saved, want)
	}
}

func TestOpenNamesTheOptionAtFault(t *testing.T) {
	text, snapshot := writeFile(t, "a b\n"), save(t, build(t, ring(3)))
	for parameter, c := range map[string]struct {
		path    string
		options []pprflow.Option
	}{
		"cores":        {text, []pprflow.Option{pprflow.Cores(-1)}},
		"directed":     {text, []pprflow.Option{pprflow.Directed(), pprflow.Undirected()}},
		"columns":      {text, []pprflow.Option{pprflow.Columns("1")}},
		"encoding":     {text, []pprflow.Option{pprflow.Encoding("morse")}},
		"decimal":      {text, []pprflow.Option{pprflow.Decimal("dash")}},
		"kinds":        {text, []pprflow.Option{pprflow.Kinds("user", "user")}},
		"negative":     {text, []pprflow.Option{pprflow.Negative("abs")}},
		"input-format": {text, []pprflow.Option{pprflow.InputFormat("csv")}},
		"undirected":   {snapshot, []pprflow.Option{pprflow.Undirected()}},
	} {
		_, err := pprflow.Open(c.path, c.options...)
		wantError(t, err, pprflow.ErrBadGraph, "", parameter)
	}
	_, err := pprflow.Open(text, pprflow.Columns("1,3"))
	wantError(t, err, pprflow.ErrBadGraph, "", "columns")
}

func TestOpenReadsKindsAndLayouts(t *testing.T) {
	const ratings = "userId,movieId,weight\n1,1,5\n1,2,-5\n"
	for _, c := range []struct {
		file, labels string
		edges        int
		options      []pprflow.Option
	}{
		{ratings, "user:1 film:1 film:2", 1, []pprflow.Option{pprflow.Kinds("user", "film"), pprflow.Negative("drop")}},
		{ratings, "1 2", 1, []pprflow.Option{pprflow.OneKind(), pprflow.Negative("drop")}},
		{"a b c\nd\n", "a b c d", 2, []pprflow.Option{pprflow.InputFormat("adjacency")}},
	} {
		g, err := pprflow.Open(writeFile(t, c.file), c.options...)
		check(t, err)
		labels, err := g.Labels()
		if got := strings.Join(labels, " "); err != nil || got != c.labels || g.Info().Edges-g.Info().ZeroWeights != c.edges {
			t.Errorf("%q: got the labels %q, %+v and %v", c.file, got, g.Info(), err)
		}
		check(t, g.Close())
	}
}

func TestOpenRefusesBadFiles(t *testing.T) {
	snapshot, err := os.ReadFile(save(t, build(t, ring(3))))
	check(t, err)
	for _, path := range []string{t.TempDir(), writeFile(t, ""), writeFile(t, "a b 1\nb c -1\n"), writeFile(t, string(snapshot[:len(snapshot)-1]))} {
		_, err := pprflow.Open(path)
		wantError(t, err, pprflow.ErrBadGraph, "", "")
	}
}

func TestBuildNamesTheFirstFaultAndStartsAfresh(t *testing.T) {
	for _, c := range []struct {
		target           string
		weight           float64
		label, parameter string
	}{
		{"b", -1, "a", "weight"},
		{"b", math.NaN(), "a", "weight"},
		{"b", math.Inf(1), "a", "weight"},
		{"", 1, "", ""},
		{"\xff", 1, "\xff", ""},
		{strings.Repeat("b", 16385), 1, strings.Repeat("b", 16385), ""},
	} {
		var b pprflow.Builder
		b.AddWeightedEdge("a", c.target, c.weight)
		b.AddWeightedEdge("later", "\xfe", -1)
		_, err := b.Build()
		wantError(t, err, pprflow.ErrBadGraph, c.label, c.parameter)

		b.AddNode(strings.Repeat("b", 16384))
		if g, err := b.Build(); err != nil || g.Info().Nodes != 1 {
			t.Errorf("the next Build gave %v, or kept old nodes", err)
		}
	}
	_, err := new(pprflow.Builder).Build()
	wantError(t, err, pprflow.ErrBadGraph, "", "")
}

func TestARefusedOptionLeavesTheBuilderAsItWas(t *testing.T) {
	var b pprflow.Builder
	b.AddEdge("a", "b")
	for parameter, option := range map[string]pprflow.Option{
		"unweighted": pprflow.Unweighted(), "columns": pprflow.Columns("1,2"), "encoding": pprflow.Encoding("utf-8"),
		"decimal": pprflow.Decimal("point"), "cores": pprflow.Cores(-1),
	} {
		_, err := b.Build(option)
		wantError(t, err, pprflow.ErrBadGraph, "", parameter)
	}
	if g, err := b.Build(); err != nil || g.Info().Edges != 1 {
		t.Errorf("Build gave %v, or lost the edge", err)
	}
}

func TestSaveMayReplaceASnapshotThatIsOpen(t *testing.T) {
	first, second := graphtest.Random(1, 30), graphtest.Random(2, 20)
	path := save(t, build(t, first))
	g := open(t, path)
	check(t, build(t, second).Save(path))
	wantScores(t, g, first, pprflow.Query{Exact: true})
	wantScores(t, open(t, path), second, pprflow.Query{Exact: true})

	if err := g.Save(filepath.Join(t.TempDir(), "absent", "graph.pprg")); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("saving to a folder that is not there gave %v", err)
	}
}

func TestAClosedGraphRefusesCallsAndLeavesItsAnswersValid(t *testing.T) {
	g := open(t, save(t, build(t, ring(3))))
	row := ask(t, g, cheap).Rows[0]
	labels, err := g.Labels()
	check(t, err)
	check(t, g.Close())
	check(t, g.Close())
	if got := fmt.Sprintf("%s %s %s %d", row.Source, row.Targets, labels, g.Info().Nodes); got != "n0 [n0 n1] [n0 n1 n2] 3" {
		t.Errorf("after Close the answers read %s", got)
	}

	for _, closed := range []*pprflow.Graph{g, {}} {
		_, queryErr := closed.Query(t.Context(), cheap)
		_, rowsErr := drain(closed.Rows(t.Context(), cheap), func() {})
		_, labelsErr := closed.Labels()
		for _, err := range []error{queryErr, rowsErr, labelsErr, closed.Save(filepath.Join(t.TempDir(), "graph.pprg"))} {
			wantError(t, err, pprflow.ErrUnknownGraph, "", "")
		}
	}
}
