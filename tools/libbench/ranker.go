package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"strings"
)

// answer is a program's report on one source. The library gives its ranking, and
// igraph gives no targets and every node's score.
type answer struct {
	Seconds float64
	Targets []string
	Scores  []float64
}

// ranker is a process that holds a graph, and times its own rankings.
type ranker struct {
	name    string
	process *exec.Cmd
	in      io.WriteCloser
	out     *json.Decoder
	sources []int
	answers []answer // to the first of the sources
}

func startRanker(ctx context.Context, name string, command []string, sources []int) (*ranker, error) {
	process := exec.CommandContext(ctx, command[0], command[1:]...)
	process.Stderr = os.Stderr
	in, inErr := process.StdinPipe()
	out, outErr := process.StdoutPipe()
	if err := errors.Join(inErr, outErr, process.Start()); err != nil {
		return nil, fmt.Errorf("start %s: %w", name, err)
	}
	return &ranker{name: name, process: process, in: in, out: json.NewDecoder(out), sources: sources}, nil
}

// turn ranks a turn's sources, keeps the answers, and returns the seconds of each.
func (r *ranker) turn(number int) (seconds []float64, err error) {
	var answers []answer
	if _, err = fmt.Fprintln(r.in, strings.Trim(fmt.Sprint(r.sources[number*perTurn:][:perTurn]), "[]")); err == nil {
		err = r.out.Decode(&answers)
	}
	if err != nil {
		return nil, fmt.Errorf("%s gave no answer: %w", r.name, err)
	}
	for _, a := range answers {
		seconds = append(seconds, a.Seconds)
	}
	r.answers = append(r.answers, answers...)
	return seconds, nil
}

func (r *ranker) close() error { return errors.Join(r.in.Close(), r.process.Wait()) }
