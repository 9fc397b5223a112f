//go:build linux

package main

import (
	"context"
	"errors"
	"os"
	"slices"
	"strconv"
	"strings"

	"github.com/pprflow/pprflow/internal/generate"
	"github.com/pprflow/pprflow/internal/graph"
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

	// release is the same graph in another build, or nil.
	release *subject

	lists
	// solves holds igraph's times.
	solves []float64
}

// lists are the nodes that queries ask about.
type lists struct {
	sources, targets, cluster set
	// few is the first of the sources, for exact solves.
	few set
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
	s := &subject{program: p, runs: o.runs, results: results}
	s.name, _ = corpus.Name(file)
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
		err = s.draw(o.seed)
	}
	return s, err
}

// draw makes new lists. Every source has an out-edge, since any other is no work.
func (s *subject) draw(seed uint64) error {
	size := min(setSize, s.g.Nodes()/2)
	sources, sourcesErr := generate.Uniform(s.g, min(50*size, s.g.Nodes()), 3*seed)
	sources = slices.DeleteFunc(sources, func(v uint32) bool { return s.g.Out.Degree(v) == 0 })
	sources = sources[:min(size, len(sources))]
	targets, targetsErr := generate.Uniform(s.g, size, 3*seed+1)
	cluster, clusterErr := generate.Clustered(s.g, size, 3*seed+2)
	if len(sources) == 0 && sourcesErr == nil {
		sourcesErr = errors.New("too few nodes have an out-edge")
	}
	return errors.Join(sourcesErr, targetsErr, clusterErr,
		s.store(&s.sources, "sources", s.labels(sources)), s.store(&s.few, "few", s.labels(sources[:min(64, len(sources))])),
		s.store(&s.targets, "targets", s.labels(targets)), s.store(&s.cluster, "cluster", s.labels(cluster)))
}

func (s *subject) labels(nodes []uint32) []string {
	labels := make([]string, len(nodes))
	for i, v := range nodes {
		labels[i] = s.g.Label(v)
	}
	return labels
}

// store makes a list of labels, in a file of the given name.
func (p *program) store(list *set, name string, labels []string) error {
	*list = set{labels, p.path(name)}
	return os.WriteFile(list.path, []byte(strings.Join(labels, "\n")+"\n"), 0o600)
}

// solve has igraph solve a source, and returns the scores and the seconds that they took.
func (s *subject) solve(label string) ([]float64, float64, error) {
	scores, seconds, err := s.peer.Solve(label)
	s.solves = append(s.solves, seconds)
	s.results.set("igraph, one source (ms)", plain, s.name, 1000*median(s.solves))
	return scores, seconds, err
}
