//go:build linux

// Command planbench draws queries of every shape, bound and damping, and compares the CPU
// time of the planner's choice, planning included, with that of the best rival.
//
//	go -C tools run ./planbench [flags] [FOLDER]
//
// It takes turns between the graphs in the folder and awkward ones that it generates.
package main

import (
	"context"
	"flag"
	"fmt"
	"io"
	"log"
	"math"
	"math/rand/v2"
	"os"
	"os/signal"
	"slices"
	"strings"

	"github.com/pprflow/pprflow/internal/graph"
	"github.com/pprflow/pprflow/internal/input"
	"github.com/pprflow/pprflow/tools/internal/corpus"
)

type options struct {
	graphs, undirected []string
	queries, nodes     int
	seed               uint64
}

// subject is a graph that is yet to be read or generated.
type subject struct {
	name string
	open func(context.Context) (*graph.Graph, error)
}

func main() {
	log.SetFlags(0)
	var o options
	graphs := flag.String("graphs", "", "only the graphs whose names hold one of these `words`")
	undirected := flag.String("undirected", "", "read the files whose names hold one of these `words` as undirected")
	flag.IntVar(&o.queries, "queries", 100, "the number of queries")
	flag.IntVar(&o.nodes, "nodes", 200_000, "the size of a generated graph")
	flag.Uint64Var(&o.seed, "seed", 1, "the same seed draws the same queries")
	if flag.Parse(); flag.NArg() > 1 || o.queries < 1 || o.nodes < 1000 {
		flag.Usage()
		os.Exit(2)
	}
	if o.undirected = strings.FieldsFunc(*undirected, func(r rune) bool { return r == ',' }); *graphs != "" {
		o.graphs = strings.Split(*graphs, ",")
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	err := run(ctx, os.Stdout, flag.Arg(0), o)
	stop()
	if err != nil {
		log.Fatal("planbench: ", err)
	}
}

func subjects(folder string, o options) (all []subject, err error) {
	var files []string
	if folder != "" {
		files, err = corpus.Files(folder, nil)
	}
	for _, file := range files {
		name, _ := corpus.Name(file)
		all = append(all, subject{name, func(ctx context.Context) (*graph.Graph, error) {
			g, _, err := input.ReadGraph(ctx, file, input.Options{Undirected: corpus.Holds(file, o.undirected)})
			return g, err
		}})
	}
	return append(all, awkward(o.nodes)...), err
}

func run(ctx context.Context, out io.Writer, folder string, o options) error {
	all, err := subjects(folder, o)
	if err != nil {
		return err
	}
	var ratios []float64
	for i, s := range all {
		if o.graphs != nil && !corpus.Holds(s.name, o.graphs) {
			continue
		}
		g, err := s.open(ctx)
		if err != nil {
			return err
		}
		r := racer{g}
		for number := i; number < o.queries; number += len(all) {
			result, err := r.draw(ctx, rand.New(rand.NewPCG(o.seed, uint64(number))))
			if err != nil {
				return fmt.Errorf("%s, query %d: %w", s.name, number, err)
			}
			ratios = append(ratios, result.ratio())
			if _, err := fmt.Fprintf(out, "%3d %-10s %s\n", number, s.name, result); err != nil {
				return err
			}
		}
		if err := g.Close(); err != nil {
			return err
		}
	}
	if ratios == nil {
		return fmt.Errorf("no graph that has a query is named like %q", o.graphs)
	}
	logs, over := 0.0, 0
	for _, ratio := range ratios {
		if logs += math.Log(ratio); ratio > 3 {
			over++
		}
	}
	_, err = fmt.Fprintf(out, "%d queries: geometric mean %.2f, worst %.2f, %d over 3, in %.0f s of CPU\n",
		len(ratios), math.Exp(logs/float64(len(ratios))), slices.Max(ratios), over, cpuSeconds())
	return err
}
