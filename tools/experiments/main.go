// Experiments reruns the experiments of Vial and Subramanian's paper through the
// whole pipeline, and writes tables and plots. docs/experiments.md reads them.
//
//	go -C tools run ./experiments [flags] [[NAME=]EDGE_FILE...]
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"os/signal"
	"slices"
	"strings"
	"time"

	"github.com/pprflow/pprflow/internal/machine"
)

type experiment struct {
	name string
	run  func(*lab, context.Context) error
}

func experiments() []experiment {
	return []experiment{
		{"pair", (*lab).pair},
		{"growth", (*lab).growth},
		{"blocks", (*lab).blocks},
		{"scalar", (*lab).scalar},
		{"matrix", (*lab).matrix},
		{"groups", (*lab).groups},
		{"clustering", (*lab).clustering},
		{"bounds", (*lab).bounds},
	}
}

func main() {
	machine.Prepare()
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	err := command(ctx, os.Args[1:], os.Stderr)
	stop()
	if err != nil && !errors.Is(err, flag.ErrHelp) {
		fmt.Fprintln(os.Stderr, "experiments:", err)
		os.Exit(1)
	}
}

func command(ctx context.Context, args []string, log io.Writer) error {
	var names []string
	for _, e := range experiments() {
		names = append(names, e.name)
	}
	l := &lab{sizes: fullSizes(), log: log}
	flags := flag.NewFlagSet("experiments [flags] [[NAME=]EDGE_FILE...]", flag.ContinueOnError)
	flags.SetOutput(log)
	folder := flags.String("o", "dist/experiments", "the `folder` for tables and plots")
	page := flags.String("page", "", "a Markdown `file` whose marked tables, and pictures in img/ beside it, are rewritten")
	only := flags.String("only", strings.Join(names, ","), "the `experiments` to run")
	undirected := flags.String("undirected", "", "the `names` of the graphs whose edges run both ways")
	quick := flags.Bool("quick", false, "use small graphs and sets, to check that everything runs")
	flags.IntVar(&l.repeats, "repeats", 3, "the timed `runs` of which the median is taken")
	flags.BoolVar(&l.search, "search", true, "search for each method's fastest threshold, starting from the planner's")
	flags.Uint64Var(&l.randomSeed, "random-seed", 1, "fixes the graphs, sets and walks")
	if err := flags.Parse(args); err != nil {
		return err
	}
	if l.repeats < 1 {
		return fmt.Errorf("-repeats is %d, want 1 or more", l.repeats)
	}
	if *quick {
		l.sizes = quickSizes()
	}
	chosen := strings.Split(*only, ",")
	for _, name := range chosen {
		if !slices.Contains(names, name) {
			return fmt.Errorf("-only has %q, want some of %s", name, strings.Join(names, ","))
		}
	}
	if *page != "" {
		if _, err := os.Stat(*page); err != nil {
			return fmt.Errorf("-page: %w", err)
		}
	}
	if err := os.MkdirAll(*folder, 0o755); err != nil {
		return fmt.Errorf("-o: %w", err)
	}

	defer l.close()
	if err := l.load(ctx, flags.Args(), strings.FieldsFunc(*undirected, func(r rune) bool { return r == ',' })); err != nil {
		return err
	}
	for _, e := range experiments() {
		if !slices.Contains(chosen, e.name) {
			continue
		}
		start := time.Now()
		if err := e.run(l, ctx); err != nil {
			// What was measured before the failure took minutes, and is kept.
			return errors.Join(fmt.Errorf("%s: %w", e.name, err), l.write(*folder))
		}
		fmt.Fprintf(log, "%s took %.1f s\n", e.name, time.Since(start).Seconds())
	}
	l.claims()
	if err := l.write(*folder); err != nil {
		return err
	}
	fmt.Fprintln(log, "wrote", *folder)
	if *page != "" {
		if err := l.refresh(*page); err != nil {
			return err
		}
	}
	return errors.Join(l.broken...)
}
