// Command fit fits the planner's cost constants to this machine.
//
//	go -C tools run ./fit [flags] [GRAPH...]
//
// It times the kernels on one core and counts their work, on generated graphs and
// on any that are given. It prints the fitted constants beside the present ones,
// and then the table to paste into internal/cost/cost.go. It changes no file.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"os/signal"
	"path/filepath"
	"slices"
	"strings"

	"github.com/pprflow/pprflow/internal/generate"
	"github.com/pprflow/pprflow/internal/graph"
	"github.com/pprflow/pprflow/internal/input"
	"github.com/pprflow/pprflow/internal/machine"
	"github.com/pprflow/pprflow/tools/internal/checkout"
)

func main() {
	machine.Prepare()
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	err := command(ctx, os.Args[1:], os.Stdout, os.Stderr)
	stop()
	if err != nil && !errors.Is(err, flag.ErrHelp) {
		fmt.Fprintln(os.Stderr, "fit:", err)
		os.Exit(1)
	}
}

func command(ctx context.Context, args []string, out, log io.Writer) error {
	flags := flag.NewFlagSet("fit [flags] [GRAPH...]", flag.ContinueOnError)
	flags.SetOutput(log)
	undirected := flags.String("undirected", "", "read the files whose names hold one of these `words` as undirected")
	runs := flags.Int("runs", 3, "take the median of this many runs")
	quick := flags.Bool("quick", false, "use small graphs and few nodes, to check that everything runs")
	if err := flags.Parse(args); err != nil {
		return err
	}
	if *runs < 1 {
		return fmt.Errorf("-runs is %d, want 1 or more", *runs)
	}
	root, err := checkout.Root(ctx)
	if err != nil {
		return err
	}
	present, err := readTable(filepath.Join(root, "internal", "cost", "cost.go"))
	if err != nil {
		return err
	}

	scales, nodes := []int{14, 17}, 512
	if *quick {
		scales, nodes = []int{9}, 32
	}
	var samples []sample
	for _, source := range slices.Concat(files(ctx, flags.Args(), *undirected), generated(scales)) {
		fmt.Fprintln(log, source.name)
		g, err := source.open()
		if err != nil {
			return err
		}
		more, err := measure(ctx, g, nodes, *runs)
		if err := errors.Join(err, g.Close()); err != nil {
			return fmt.Errorf("%s: %w", source.name, err)
		}
		samples = append(samples, more...)
	}
	_, err = io.WriteString(out, report(present, samples))
	return err
}

// graphSource is a graph that is not yet in memory.
type graphSource struct {
	name string
	open func() (*graph.Graph, error)
}

func files(ctx context.Context, paths []string, undirected string) (all []graphSource) {
	words := strings.FieldsFunc(strings.ToLower(undirected), func(r rune) bool { return r == ',' })
	for _, path := range paths {
		name := strings.ToLower(filepath.Base(path))
		options := input.Options{Undirected: slices.ContainsFunc(words, func(word string) bool { return strings.Contains(name, word) })}
		all = append(all, graphSource{path, func() (*graph.Graph, error) {
			g, _, err := input.ReadGraph(ctx, path, options)
			return g, err
		}})
	}
	return all
}

// generated returns graphs of 2^scale nodes. Their degrees differ widely, which is
// what tells the cost of a node from that of an edge.
func generated(scales []int) (all []graphSource) {
	for _, scale := range scales {
		n := 1 << scale
		for _, model := range []generate.Model{
			generate.ER{Nodes: n, Degree: 3},
			generate.ER{Nodes: n, Degree: 24},
			generate.SBM{Nodes: n, Communities: n / 128, Inside: 7, Outside: 1},
			generate.Graph500(scale),
		} {
			all = append(all, graphSource{fmt.Sprintf("%T%+[1]v", model), func() (*graph.Graph, error) {
				edges, err := model.Draw(1)
				if err != nil {
					return nil, err
				}
				return edges.Graph(graph.BuildOptions{})
			}})
		}
	}
	return all
}
