// Package generate draws random graphs and random sets of nodes. The same random
// seed gives the same draw.
package generate

import (
	"fmt"
	"io"
	"iter"
	"math/rand/v2"
	"strconv"

	"github.com/pprflow/pprflow/internal/graph"
)

// maxNodes keeps node ids within 32 bits, and their pairs within 64.
const maxNodes = 1 << 31

// Model is a distribution over directed graphs: ER, SBM or RMAT.
type Model interface {
	// Draw checks the parameters and returns one graph's edges.
	Draw(randomSeed uint64) (Edges, error)
}

// Edges is a drawn graph. It holds no edges, but makes the same ones each time
// that it is read.
type Edges struct {
	// Nodes counts the nodes, which are numbered from 0.
	Nodes int
	All   iter.Seq2[uint32, uint32]
}

// WriteTo writes a "source target" line for each edge, in constant memory. A node
// with no edge does not appear.
func (e Edges) WriteTo(w io.Writer) (written int64, err error) {
	const bufferBytes, longestLine = 128 << 10, 22
	buffer := make([]byte, 0, bufferBytes)
	flush := func() error {
		n, err := w.Write(buffer)
		written, buffer = written+int64(n), buffer[:0]
		return err
	}
	for u, v := range e.All {
		buffer = append(strconv.AppendUint(buffer, uint64(u), 10), ' ')
		buffer = append(strconv.AppendUint(buffer, uint64(v), 10), '\n')
		if len(buffer) > bufferBytes-longestLine {
			if err := flush(); err != nil {
				return written, err
			}
		}
	}
	err = flush()
	return written, err
}

// Graph builds the graph, with every node. Node v has the label v.
func (e Edges) Graph(options graph.BuildOptions) (*graph.Graph, error) {
	b := graph.NewBuilder()
	for v := range uint64(e.Nodes) {
		b.Numbered(v)
	}
	for u, v := range e.All {
		b.AddEdge(u, v, 1)
	}
	return b.Build(options)
}

// Each use of a random seed has its own sequence, so that a set drawn with the
// seed of its graph does not echo that graph.
const (
	forEdges = iota
	forUniform
	forClustered
)

func newSource(randomSeed, use uint64) *rand.PCG {
	return rand.NewPCG(randomSeed, 0x9e3779b97f4a7c15*(use+1))
}

func checkRange[N int | int64 | float64](name string, value, lo, hi N) error {
	if value >= lo && value <= hi {
		return nil
	}
	return fmt.Errorf("%s is %v, want %v to %v", name, value, lo, hi)
}
