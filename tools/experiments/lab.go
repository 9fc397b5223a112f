package main

import (
	"context"
	"fmt"
	"io"
	"path/filepath"
	"slices"
	"strings"
	"unicode"

	"github.com/pprflow/pprflow/internal/generate"
	"github.com/pprflow/pprflow/internal/graph"
	"github.com/pprflow/pprflow/internal/input"
	"github.com/pprflow/pprflow/internal/plan"
)

// lab holds what the experiments share, and what they have found.
type lab struct {
	sizes
	repeats    int
	search     bool
	randomSeed uint64
	log        io.Writer

	// subjects are the graphs given, or one generated in their place.
	subjects []*subject
	report
	// broken lists the promises that a method did not keep.
	broken []error
}

// sizes are the paper's, or small ones for a quick run.
type sizes struct {
	// batch is |S| = |T| on the given graphs, and ten times a cluster.
	batch int
	pairs int
	// erNodes and erSets are the n and the |S| of the growth experiment.
	erNodes, erSets []int
	// spreads lists how many communities the sets of Direct-SBM are drawn from.
	spreads []int
	trials  int
	// chunk is |S| = |T| where Merge must see every pair of targets.
	chunk int
	// standIn takes the place of edge files if none is given.
	standIn generate.SBM
	// delta is δ on the given graphs, or 0 for the default.
	delta float64
}

func fullSizes() sizes {
	return sizes{
		batch: 1000, pairs: 16, erNodes: []int{2000, 4000, 8000}, erSets: []int{8, 32, 128, 512},
		spreads: []int{1, 2, 3, 5, 10, 20}, trials: 3, chunk: 128,
		standIn: generate.SBM{Nodes: 100_000, Communities: 500, Inside: 9, Outside: 1},
	}
}

func quickSizes() sizes {
	return sizes{
		batch: 100, pairs: 4, erNodes: []int{500}, erSets: []int{10, 100},
		spreads: []int{1, 20}, trials: 1, chunk: 32,
		standIn: generate.SBM{Nodes: 3000, Communities: 150, Inside: 8, Outside: 0.3}, delta: 1e-3,
	}
}

// subject is a graph under experiment.
type subject struct {
	name  string
	g     *graph.Graph
	delta float64
	// batches are its uniform and clustered sets, once drawn.
	batches []*batch
}

func (l *lab) load(ctx context.Context, files, undirected []string) error {
	var names, paths []string
	for _, file := range files {
		name, path := nameOf(file)
		if slices.Contains(names, name) {
			return fmt.Errorf("two graphs are named %s: write one as NAME=%s", name, path)
		}
		names, paths = append(names, name), append(paths, path)
	}
	for _, name := range undirected {
		if !slices.Contains(names, name) {
			return fmt.Errorf("-undirected has %q, but the graphs given are named %q", name, names)
		}
	}
	for i, name := range names {
		g, summary, err := input.ReadGraph(ctx, paths[i], input.Options{Undirected: slices.Contains(undirected, name)})
		if err != nil {
			return err
		}
		fmt.Fprintln(l.log, summary)
		l.subjects = append(l.subjects, &subject{name: name, g: g})
	}
	if len(files) == 0 {
		s, err := l.generated("generated", l.standIn)
		if err != nil {
			return err
		}
		l.subjects = append(l.subjects, s)
	}
	for _, s := range l.subjects {
		if s.g.Nodes() < l.batch {
			return fmt.Errorf("%s has %d nodes, too few for sets of %d (-quick draws %d)", s.name, s.g.Nodes(), l.batch, quickSizes().batch)
		}
		if s.delta = l.delta; s.delta == 0 {
			s.delta = plan.DefaultDelta(s.g.Nodes())
		}
	}
	return nil
}

// nameOf splits NAME=PATH, or names a path after its file. A name keeps only
// what is plain text in both Markdown and a spreadsheet.
func nameOf(arg string) (name, path string) {
	name, path, named := strings.Cut(arg, "=")
	if !named || strings.ContainsAny(name, `/\`) {
		path = arg
		name, _, _ = strings.Cut(filepath.Base(arg), ".")
	}
	words := strings.FieldsFunc(name, func(r rune) bool { return !unicode.IsLetter(r) && !unicode.IsDigit(r) && r != '_' })
	if len(words) == 0 {
		return "graph", path
	}
	return strings.Join(words, "-"), path
}

// generated draws a graph, with the δ of 1/n that the paper gives its own.
func (l *lab) generated(name string, model generate.Model) (*subject, error) {
	edges, err := model.Draw(l.randomSeed)
	if err != nil {
		return nil, err
	}
	g, err := edges.Graph(graph.BuildOptions{})
	return &subject{name: name, g: g, delta: 1 / float64(edges.Nodes)}, err
}

func (l *lab) close() {
	for _, s := range l.subjects {
		s.g.Close()
	}
}
