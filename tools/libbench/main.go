// Command libbench times the Go library against igraph, each in a process of its
// own, on the top 20 of one source.
//
//	go -C tools run ./libbench [flags]
//
// The library is called from a temporary module outside the checkout. The graphs are
// undirected, and grown by preferential attachment. The two programs take turns of
// ten sources, no source is asked twice, and every ranking is checked against
// igraph's scores.
package main

import (
	"context"
	_ "embed"
	"errors"
	"flag"
	"fmt"
	"log"
	"math/rand/v2"
	"os"
	"os/signal"
	"path/filepath"

	"github.com/pprflow/pprflow/tools/internal/turns"
)

//go:embed ranker.py
var igraphScript string

// perTurn is how many sources a program ranks before the other has its turn. With
// one, each query would be timed as its process wakes.
const perTurn = 10

type options struct {
	python     string
	turns      int
	randomSeed uint64
}

func main() {
	log.SetFlags(0)
	var o options
	flag.StringVar(&o.python, "python", "/usr/bin/python3", "a Python that has igraph")
	flag.IntVar(&o.turns, "turns", 19, "time this many turns, or as many as a graph has fresh sources for")
	flag.Uint64Var(&o.randomSeed, "random-seed", 1, "fixes the graphs and the sources")
	flag.Parse()
	if flag.NArg() > 0 || o.turns < 1 {
		flag.Usage()
		os.Exit(2)
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	err := run(ctx, o)
	stop()
	if err != nil {
		log.Fatal("libbench: ", err)
	}
}

func run(ctx context.Context, o options) error {
	folder, err := os.MkdirTemp("", "pprflow-libbench")
	if err != nil {
		return err
	}
	defer os.RemoveAll(folder)
	program, err := buildOutside(ctx, folder)
	if err != nil {
		return err
	}
	fmt.Print(turns.Header("pprflow", "igraph"))
	rng, path := rand.New(rand.NewPCG(o.randomSeed, 0)), filepath.Join(folder, "edges.txt")
	for _, model := range []attachment{{nodes: 200, edges: 3}, {nodes: 12_000, edges: 6}} {
		if err := os.WriteFile(path, model.edgeList(rng), 0o600); err != nil {
			return err
		}
		times, err := compare(ctx, []string{program, path}, []string{o.python, "-c", igraphScript, path}, rng.Perm(model.nodes), o.turns)
		if err != nil {
			return fmt.Errorf("%v: %w", model, err)
		}
		fmt.Print(times.Row(model.String(), fmt.Sprintf("Top %d, %d sources one by one", top, len(times.Ours))))
	}
	return nil
}

// compare starts both commands, has them rank the same sources, and checks the
// library's answers.
func compare(ctx context.Context, libraryCommand, igraphCommand []string, sources []int, most int) (_ turns.Times, err error) {
	library, err := startRanker(ctx, "the library", libraryCommand, sources)
	if err != nil {
		return turns.Times{}, err
	}
	defer func() { err = errors.Join(err, library.close()) }()
	igraph, err := startRanker(ctx, "igraph", igraphCommand, sources)
	if err != nil {
		return turns.Times{}, err
	}
	defer func() { err = errors.Join(err, igraph.close()) }()

	times, err := turns.Take(min(most, len(sources)/perTurn-1), library.turn, igraph.turn)
	if err != nil {
		return times, err
	}
	for i, ranking := range library.answers {
		if err := check(ranking, igraph.answers[i].Scores); err != nil {
			return times, fmt.Errorf("source %d: %w", sources[i], err)
		}
	}
	return times, nil
}
