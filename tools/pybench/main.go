// Command pybench times the Python package against igraph, and against the Go library.
//
//	go -C tools run ./pybench [flags] GRAPH
//
// GRAPH is an edge list of nodes numbered from 0. The two sides take turns, no seed set is
// asked twice, and the package's scores are checked against igraph's.
package main

import (
	"context"
	_ "embed"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"log"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"strings"
	"time"

	"github.com/pprflow/pprflow"
	"github.com/pprflow/pprflow/tools/internal/checkout"
	"github.com/pprflow/pprflow/tools/internal/turns"
)

//go:embed sides.py
var script string

type options struct {
	python, program, parts, graph string
	turns                         int
}

func main() {
	log.SetFlags(0)
	var o options
	flag.StringVar(&o.python, "python", "/usr/bin/python3", "a Python that has SciPy, pandas, NetworkX and igraph")
	flag.StringVar(&o.program, "program", "", "the pprflow `program` (default: build the checkout's)")
	flag.StringVar(&o.parts, "parts", "first,200,12000,matrix", "the `list` of comparisons")
	flag.IntVar(&o.turns, "turns", 7, "time this many turns, after one to warm up")
	flag.Parse()
	if o.graph = flag.Arg(0); flag.NArg() != 1 || o.turns < 1 {
		flag.Usage()
		os.Exit(2)
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	err := run(ctx, o)
	stop()
	if err != nil {
		log.Fatal("pybench: ", err)
	}
}

func run(ctx context.Context, o options) error {
	root, err := checkout.Root(ctx)
	if err != nil {
		return err
	}
	folder, err := os.MkdirTemp("", "pprflow-pybench")
	if err != nil {
		return err
	}
	defer os.RemoveAll(folder)
	if o.program == "" {
		o.program = filepath.Join(folder, "pprflow.exe")
		if err := checkout.Build(ctx, o.program); err != nil {
			return err
		}
	}
	fmt.Print("| Work | Against | Python, mean (ms) | The other, mean (ms) | Python / the other | Worst turn |\n|---|---|--:|--:|--:|--:|\n")
	for part := range strings.SplitSeq(o.parts, ",") {
		snapshot := filepath.Join(folder, "graph.pprg")
		python := exec.CommandContext(ctx, o.python, "-c", script, part, o.graph, snapshot)
		python.Env = append(os.Environ(), "PPRFLOW_BINARY="+o.program, "PYTHONPATH="+filepath.Join(root, "python", "src"))
		if err := compare(ctx, python, snapshot, o.turns); err != nil {
			return fmt.Errorf("%s: %w", part, err)
		}
	}
	return nil
}

// reply is a line from sides.py. The first names the comparison, and each other answers a turn.
type reply struct {
	Work, Against string
	Seconds       float64
	// Sources and Targets stand in place of Seconds where the turn is the Go library's.
	Sources, Targets []string
}

func compare(ctx context.Context, python *exec.Cmd, snapshot string, count int) (err error) {
	python.Stderr = os.Stderr
	in, inErr := python.StdinPipe()
	out, outErr := python.StdoutPipe()
	if err := errors.Join(inErr, outErr, python.Start()); err != nil {
		return err
	}
	defer func() { err = errors.Join(err, in.Close(), python.Wait()) }()
	var title reply
	replies := json.NewDecoder(out)
	if err := replies.Decode(&title); err != nil {
		return err
	}
	var library *pprflow.Graph
	if title.Against == "Go" {
		if library, err = pprflow.OpenContext(ctx, snapshot); err != nil {
			return err
		}
		defer library.Close()
	}
	side := func(name string) turns.Contestant {
		return func(turn int) ([]float64, error) {
			var r reply
			fmt.Fprintln(in, name, turn) // if this fails, so does the reading
			err := replies.Decode(&r)
			if start := time.Now(); r.Sources != nil {
				_, err = library.Query(ctx, pprflow.Query{Sources: r.Sources, Targets: r.Targets})
				r.Seconds = time.Since(start).Seconds()
			}
			return []float64{r.Seconds}, err
		}
	}
	times, err := turns.Take(count, side("ours"), side("theirs"))
	if err != nil {
		return err
	}
	ours, theirs := mean(times.Ours), mean(times.Theirs)
	fmt.Printf("| %s | %s | %s | %s | **%.2f** | %.2f |\n", title.Work, title.Against,
		turns.Figure(1000*ours, 3), turns.Figure(1000*theirs, 3), ours/theirs, times.Ratios().Worst)
	return nil
}

func mean(values []float64) (m float64) {
	for _, v := range values {
		m += v / float64(len(values))
	}
	return m
}
