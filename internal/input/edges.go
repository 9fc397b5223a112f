package input

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/pprflow/pprflow/internal/graph"
	"github.com/pprflow/pprflow/internal/phrase"
)

// Edge is an edge as its file lists it.
type Edge struct {
	// From and To are valid until the call that they are passed to returns.
	From, To []byte
	Weight   float64
	// Undirected is what the file declares, unless the options override it.
	Undirected bool
	// Line is where the edge ends, or 0 in a format that is not read row by row.
	Line int
}

// EdgeSink takes the edges of a file, in its order. Any error ends the reading.
type EdgeSink interface {
	Edge(Edge) error
	// Flush says that the edges so far should wait no longer for others. Only a pipe or
	// a file that is followed calls for it.
	Flush() error
	// Note is told how the file is understood, and then of each later guess.
	Note(string)
}

// ReadEdges reads any file that ReadGraph does, and gives its edges to sink. Rows that come
// through a pipe are passed on as they arrive. With follow, so are those that are added to
// a file, until ctx ends. A file with no edges is no error.
//
// Opening a pipe and the first read of standard input cannot be interrupted.
func ReadEdges(ctx context.Context, path string, opts Options, follow bool, sink EdgeSink) error {
	c, err := newCollector(opts)
	if err != nil {
		return err
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	src, err := openPaced(ctx, path, pace{asItArrives: true, follow: follow})
	if err != nil {
		return err
	}
	defer src.close()
	c.stream = &stream{sink: sink, src: src, told: map[string]bool{}}
	switch {
	case follow && (graph.IsSnapshot(src.head()) || isParquet(src.head())):
		err = errCannotFollow
	case graph.IsSnapshot(src.head()):
		return c.passSnapshot()
	default:
		if err = parse(src, c); err == nil {
			err = c.passHeld()
		}
	}
	if err != nil {
		return src.explain(err)
	}
	return nil
}

var errCannotFollow = errors.New("--follow takes an edge list, since a file of this format is not read row by row")

// stream is what a collector needs to pass edges on, in place of building a graph.
type stream struct {
	sink EdgeSink
	src  *source
	text *text // nil for Parquet
	// held has the edges of a format whose labels are not known until its end.
	held []heldEdge
	// seen has the edges so far, for Dedupe.
	seen    map[[2]uint32]bool
	dropped int
	// bareRows counts the rows that have a node and no edge.
	bareRows int
	told     map[string]bool
}

type heldEdge struct {
	graph.ListedEdge
	undirected bool
}

// pass gives the sink one edge, unless Dedupe drops it.
func (c *collector) pass(e Edge) error {
	if err := c.checkOptionsUsed(); err != nil {
		return err
	}
	s := c.stream
	e.Undirected = c.goesBothWays(e.Undirected)
	c.oneWay, c.bothWays = c.oneWay || !e.Undirected, c.bothWays || e.Undirected
	if c.opts.Dedupe && e.Weight != 0 && s.repeats(c.Node(e.From), c.Node(e.To), e.Undirected) {
		s.dropped++
		return nil
	}
	return s.sink.Edge(e)
}

func (s *stream) repeats(u, v uint32, undirected bool) bool {
	if s.seen == nil {
		s.seen = map[[2]uint32]bool{}
	}
	if undirected && u > v {
		u, v = v, u
	}
	before := len(s.seen)
	s.seen[[2]uint32{u, v}] = true
	return len(s.seen) == before
}

// passRow passes on the edge of the row last read.
func (c *collector) passRow(e Edge) error {
	if c.listed++; c.stream.text != nil && c.stream.src.place == nil {
		e.Line = c.stream.text.line
	}
	return c.pass(e)
}

// flush is called between two reads of text that arrives over time.
func (c *collector) flush() error {
	if c.listed > 0 {
		c.tell(c.stream.text.guess())
	}
	return c.stream.sink.Flush()
}

// tell reports the layout the first time, and then only the notes that are new.
func (c *collector) tell(more []string) {
	s := c.stream
	var parts []string
	for _, note := range append(c.remarks(), more...) {
		if !s.told[note] {
			parts, s.told[note] = append(parts, note), true
		}
	}
	if !s.told[""] {
		undirected := c.opts.Undirected || c.bothWays && !c.oneWay
		parts, s.told[""] = append(c.layout(undirected, s.src.layers), parts...), true
	}
	if len(parts) > 0 {
		s.sink.Note(s.src.name + ": " + strings.Join(parts, "; "))
	}
}

// passHeld passes on what has waited for the end of the file.
func (c *collector) passHeld() error {
	s := c.stream
	if len(s.held) > 0 {
		nodes, err := c.Build(graph.BuildOptions{})
		if err != nil {
			return err
		}
		c.Builder = graph.NewBuilder() // for Dedupe
		used := map[uint32]bool{}
		for _, e := range s.held {
			used[e.From], used[e.To] = true, true
			if err := c.pass(labelEdge(nodes, e.ListedEdge, e.undirected)); err != nil {
				return err
			}
		}
		c.noteIsolated(nodes.Nodes() - len(used))
	}
	if s.dropped > 0 {
		c.notef("%s dropped", phrase.Count(s.dropped, "repeat"))
	}
	if s.bareRows > 0 {
		c.notef("%s with no edge left out", phrase.Count(s.bareRows, "row"))
	}
	c.noteNegatives()
	c.tell(nil)
	return nil
}

func (c *collector) noteIsolated(nodes int) {
	if nodes > 0 {
		c.notef("%s with no edge left out", phrase.Count(nodes, "node"))
	}
}

func labelEdge(g *graph.Graph, e graph.ListedEdge, undirected bool) Edge {
	return Edge{From: []byte(g.Label(e.From)), To: []byte(g.Label(e.To)), Weight: e.Weight, Undirected: undirected}
}

// passSnapshot passes on a snapshot's edges. Here a flag can change them.
func (c *collector) passSnapshot() error {
	src := c.stream.src
	g, _, err := readSnapshot(src, Options{Columns: c.opts.Columns, Encoding: c.opts.Encoding, Decimal: c.opts.Decimal, Kinds: c.opts.Kinds})
	if err != nil {
		return err
	}
	defer g.Close()
	edges, err := g.ListedEdges()
	if err != nil {
		return src.explain(fmt.Errorf("%w: give its edge file", err))
	}
	c.format, c.kinds.given = "snapshot", false // its labels have them
	for e := range edges {
		if e.Weight != 1 {
			c.weight = "the snapshot"
		}
		if c.opts.Unweighted {
			e.Weight = 1
		}
		if err := c.pass(labelEdge(g, e, g.Info().Undirected)); err != nil {
			return src.explain(err)
		}
	}
	isolated := 0
	for v := range uint32(g.Nodes()) {
		if g.Isolated(v) {
			isolated++
		}
	}
	c.noteIsolated(isolated)
	return c.passHeld()
}
