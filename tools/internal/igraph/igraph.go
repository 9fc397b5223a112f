// Package igraph runs igraph beside a benchmark, in a Python process.
package igraph

import (
	_ "embed"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"

	"github.com/pprflow/pprflow/internal/graph"
)

//go:embed peer.py
var peerScript string

// Peer is igraph, in a process of its own that holds one graph.
type Peer struct {
	g       *graph.Graph
	command []string
	process *exec.Cmd
	in      io.WriteCloser
	out     io.Reader
	// added has the ends of the edges that were added, of which the process has the first known.
	added []uint32
	known int
}

// Start loads a graph in igraph, by way of files in a folder.
func Start(python, folder string, g *graph.Graph) (*Peer, error) {
	ends := make([]byte, 0, 8*g.Edges())
	for u := range uint32(g.Nodes()) {
		neighbours, _ := g.Out.Neighbours(u)
		for _, v := range neighbours {
			ends = binary.NativeEndian.AppendUint32(binary.NativeEndian.AppendUint32(ends, u), v)
		}
	}
	args := []string{"-c", peerScript, strconv.Itoa(g.Nodes()), filepath.Join(folder, "ends")}
	err := os.WriteFile(args[3], ends, 0o600)
	if g.Out.Weights != nil {
		args = append(args, filepath.Join(folder, "weights"))
		weights, encodeErr := binary.Append(nil, binary.NativeEndian, g.Out.Weights)
		err = errors.Join(err, encodeErr, os.WriteFile(args[4], weights, 0o600))
	}
	if err != nil {
		return nil, err
	}
	p := &Peer{g: g, command: append([]string{python}, args...)}
	return p, p.start()
}

func (p *Peer) start() error {
	p.process = exec.Command(p.command[0], p.command[1:]...)
	p.process.Stderr, p.known = os.Stderr, 0
	var inErr, outErr error
	p.in, inErr = p.process.StdinPipe()
	p.out, outErr = p.process.StdoutPipe()
	return errors.Join(inErr, outErr, p.process.Start())
}

// Solve returns every node's score from a seed set, and the seconds that took.
func (p *Peer) Solve(seeds ...string) (scores []float64, seconds float64, err error) {
	nodes := make([]uint32, len(seeds))
	for i, label := range seeds {
		var ok bool
		if nodes[i], ok = p.g.Find(label); !ok {
			return nil, 0, fmt.Errorf("the graph has no node %q", label)
		}
	}
	return p.solve(nodes, 0)
}

// Add adds an edge between two different nodes, in no call's time. It weighs 1, which in a
// weighted graph stands for the mean at its source.
func (p *Peer) Add(from, to uint32) {
	if p.added = append(p.added, from, to); p.g.Info().Undirected {
		p.added = append(p.added, to, from)
	}
}

// AddAndSolve is Add and then Solve from the edge's source. The seconds count both.
func (p *Peer) AddAndSolve(from, to uint32) (scores []float64, seconds float64, err error) {
	before := len(p.added)
	p.Add(from, to)
	return p.solve([]uint32{from}, len(p.added)-before)
}

// solve counts the time of adding the last timed ends. If the process has given up on a
// solve, it tries once more with a new one.
func (p *Peer) solve(seeds []uint32, timed int) (scores []float64, seconds float64, err error) {
	if scores, seconds, err = p.ask(seeds, timed); err == nil {
		return scores, seconds, nil
	}
	log.Printf("starting igraph again: %v", p.Close())
	if err := p.start(); err != nil {
		return nil, 0, err
	}
	return p.ask(seeds, timed)
}

func (p *Peer) ask(seeds []uint32, timed int) (scores []float64, seconds float64, err error) {
	answer, last := make([]float64, 1+p.g.Nodes()), len(p.added)-timed
	if err = json.NewEncoder(p.in).Encode([][]uint32{p.added[p.known:last], p.added[last:], seeds}); err == nil {
		err = binary.Read(p.out, binary.NativeEndian, answer)
	}
	if err != nil {
		return nil, 0, fmt.Errorf("igraph gave no answer (does --python have it?): %w", err)
	}
	p.known = len(p.added)
	return answer[1:], answer[0], nil
}

// Close ends the process.
func (p *Peer) Close() error { return errors.Join(p.in.Close(), p.process.Wait()) }
