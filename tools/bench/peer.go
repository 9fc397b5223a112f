//go:build linux

package main

import (
	_ "embed"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"log"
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
	command []string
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
	if err != nil {
		return nil, err
	}
	p := &peer{g: g, command: append([]string{python}, args...)}
	return p, p.start()
}

func (p *peer) start() error {
	p.process = exec.Command(p.command[0], p.command[1:]...)
	p.process.Stderr = os.Stderr
	var inErr, outErr error
	p.in, inErr = p.process.StdinPipe()
	p.out, outErr = p.process.StdoutPipe()
	return errors.Join(inErr, outErr, p.process.Start())
}

// solve returns every node's score from a seed set, and the seconds that took.
// If the process has given up on a solve, it tries once more with a new one.
func (p *peer) solve(seeds ...string) (scores []float64, seconds float64, err error) {
	if scores, seconds, err = p.ask(seeds); err == nil {
		return scores, seconds, nil
	}
	log.Printf("starting igraph again: %v", p.close())
	if err := p.start(); err != nil {
		return nil, 0, err
	}
	return p.ask(seeds)
}

func (p *peer) ask(seeds []string) (scores []float64, seconds float64, err error) {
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
