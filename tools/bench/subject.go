//go:build linux

package main

import (
	"context"
	"errors"
	"os"
	"strconv"
	"strings"

	"github.com/pprflow/pprflow/internal/generate"
	"github.com/pprflow/pprflow/internal/graph"
	"github.com/pprflow/pprflow/internal/input"
	"github.com/pprflow/pprflow/tools/internal/corpus"
	"github.com/pprflow/pprflow/tools/internal/igraph"
)

// setSize is the length of each list of nodes.
const setSize = 1000

// subject is one graph, loaded in both programs.
type subject struct {
	*program
	name    string
	g       *graph.Graph
	runs    int
	peer    *igraph.Peer
	results *table

	sources, targets, cluster set
	// few is the first of the sources, for exact solves.
	few set
	// truths holds igraph's scores from some sources, and solves its times.
	truths map[string][]float64
	solves []float64
}

// set is a list of nodes, and the file that holds it.
type set struct {
	labels []string
	path   string
}

var graphFiles = corpus.Files

// node returns the node of a label that the graph is known to have.
func node(g *graph.Graph, label string) int {
	v, ok := g.Find(label)
	if !ok {
		panic("the graph has no node " + strconv.Quote(label))
	}
	return int(v)
}

// newSubject loads a graph in pprflow. It does not start igraph.
func newSubject(ctx context.Context, file string, o options, p *program, results *table) (*subject, error) {
	s := &subject{program: p, runs: o.runs, results: results, truths: map[string][]float64{}}
	build := []string{"graph", "build", file, "-o", p.path("graph.pprg")}
	if corpus.Holds(file, o.undirected) {
		build = append(build, "--undirected")
	}
	err := p.run(ctx, build...)
	if err == nil {
		err = p.run(ctx, "graph", "put", "g", p.path("graph.pprg"), "--server", p.url)
	}
	if err == nil {
		s.g, err = graph.Open(p.path("graph.pprg"))
	}
	if err == nil {
		err = s.findSets(file)
	}
	return s, err
}

func (s *subject) findSets(file string) error {
	var stem string
	s.name, stem = corpus.Name(file)
	var errs []error
	find := func(into *set, extension string, draw func(*graph.Graph, int, uint64) ([]uint32, error)) {
		var err error
		if stem != "" {
			into.labels, _, err = input.Lists{}.Labels(stem+extension, nil)
		} else {
			var nodes []uint32
			nodes, err = draw(s.g, min(setSize, s.g.Nodes()/2), uint64(len(errs)))
			for _, v := range nodes {
				into.labels = append(into.labels, s.g.Label(v))
			}
		}
		errs = append(errs, err, s.store(into, "set"+extension))
	}
	find(&s.sources, ".sources", generate.Uniform)
	find(&s.targets, ".targets", generate.Uniform)
	find(&s.cluster, ".cluster", generate.Clustered)
	s.few.labels = s.sources.labels[:min(64, len(s.sources.labels))]
	return errors.Join(append(errs, s.store(&s.few, "few"))...)
}

func (s *subject) store(list *set, name string) error {
	list.path = s.path(name)
	return os.WriteFile(list.path, []byte(strings.Join(list.labels, "\n")+"\n"), 0o600)
}

// solve has igraph solve source number i of s.runs that are evenly spaced in a
// list. It keeps the scores, and returns the seconds that they took.
func (s *subject) solve(sources []string, i int) (float64, error) {
	label := sources[i*len(sources)/s.runs]
	scores, seconds, err := s.peer.Solve(label)
	s.truths[label], s.solves = scores, append(s.solves, seconds)
	s.results.set("igraph, one source (ms)", plain, s.name, 1000*median(s.solves))
	return seconds, err
}
