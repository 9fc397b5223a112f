//go:build linux

package main

import (
	_ "embed"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/pprflow/pprflow/internal/graph"
)

//go:embed peer.py
var peerScript string

// peer is igraph, in a process of its own that holds one graph.
type peer struct {
	g       *graph.Graph
	process *exec.Cmd
	in      io.WriteCloser
	out     io.Reader
}

func startPeer(python, folder string, g *graph.Graph) (*peer, error) {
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
	p := &peer{g: g, process: exec.Command(python, args...)}
	p.process.Stderr = os.Stderr
	var inErr, outErr error
	p.in, inErr = p.process.StdinPipe()
	p.out, outErr = p.process.StdoutPipe()
	if err := errors.Join(err, inErr, outErr); err != nil {
		return nil, err
	}
	return p, p.process.Start()
}

// solve returns every node's score from a seed set, and the seconds that took.
func (p *peer) solve(seeds ...string) (scores []float64, seconds float64, err error) {
	words := make([]string, len(seeds))
	for i, label := range seeds {
		words[i] = strconv.Itoa(node(p.g, label))
	}
	answer := make([]float64, 1+p.g.Nodes())
	if _, err = fmt.Fprintln(p.in, strings.Join(words, " ")); err == nil {
		err = binary.Read(p.out, binary.NativeEndian, answer)
	}
	if err != nil {
		return nil, 0, fmt.Errorf("igraph gave no answer (does --python have it?): %w", err)
	}
	return answer[1:], answer[0], nil
}

func (p *peer) close() error { return errors.Join(p.in.Close(), p.process.Wait()) }

// node returns the node of a label that the graph is known to have.
func node(g *graph.Graph, label string) int {
	v, ok := g.Find(label)
	if !ok {
		panic("the graph has no node " + strconv.Quote(label))
	}
	return int(v)
}
