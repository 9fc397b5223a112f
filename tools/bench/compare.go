//go:build linux

package main

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
	"time"

	"github.com/pprflow/pprflow/messages"
	"github.com/pprflow/pprflow/tools/internal/turns"
)

// comparison is a row that two builds of pprflow both run.
type comparison struct {
	part, title string
	run         job
}

// A job returns the seconds of one turn. The random seed fixes its work.
type job func(ctx context.Context, s *subject, randomSeed uint64) (float64, error)

var comparisons = func() (all []comparison) {
	for _, b := range batches {
		all = append(all, comparison{b.part, b.title, command(b.query)})
	}
	return append(all, comparison{"pair", "One pair", requests((*subject).pairQuery)},
		comparison{"seed-set", "Top 20 of one seed set", requests((*subject).seedSetQuery)})
}()

// mainJob is the README's, on the graph that loadMainJob makes.
var mainJob = comparison{"main", "The README's main job", command(func(s *subject) (set, []string) {
	return s.sources, append(s.oneOffArgs(), "--verify", "8")
})}

func comparedParts() []string {
	names := []string{mainJob.part}
	for _, c := range comparisons {
		names = append(names, c.part)
	}
	return slices.Compact(names)
}

// command times a whole query process.
func command(query func(*subject) (sources set, args []string)) job {
	return func(ctx context.Context, s *subject, randomSeed uint64) (float64, error) {
		sources, args := query(s)
		return s.query(ctx, append(args, "--sources", sources.path)...)(int(randomSeed))
	}
}

// requests takes the median of many small queries on an open connection. Both
// builds are asked by the checkout's client.
func requests(query func(s *subject, i int) messages.Query) job {
	const each = 50
	return func(ctx context.Context, s *subject, randomSeed uint64) (float64, error) {
		return medianSeconds(each, func(i int) error {
			q := query(s, int(randomSeed%setSize)+i)
			q.RandomSeed = randomSeed
			_, err := s.client.Query(ctx, q)
			return err
		})
	}
}

// builds is the checkout's program, and then the one that it is compared with.
type builds [2]*program

// compare prints how the checkout's times stand to those of the binary o.against.
func compare(ctx context.Context, folder string, o options) (err error) {
	rows := slices.DeleteFunc(slices.Clone(comparisons), func(c comparison) bool { return !o.wants(c.part) })
	var files []string
	switch {
	case o.chart != "":
		return errors.New("-chart draws ratios to igraph, and does not go with -against")
	case folder == "" && o.parts != nil && len(rows) > 0:
		return fmt.Errorf("the part %s needs a folder of graphs", rows[0].part)
	case folder != "" && len(rows) > 0:
		if files, err = graphFiles(folder, o.graphs); err != nil {
			return err
		}
	}
	var both builds
	for i, binary := range slices.Backward([]string{"", o.against}) { // a wrong path fails before the build
		if both[i], err = startProgram(ctx, binary); err != nil {
			return err
		}
		defer func() { err = errors.Join(err, both[i].close()) }()
	}

	fmt.Print(turns.Header("Checkout", "Other"))
	if o.wants(mainJob.part) {
		if err := both.compare(ctx, []comparison{mainJob}, o.runs, func(p *program) (*subject, error) { return loadMainJob(ctx, p) }); err != nil {
			return err
		}
	}
	for _, file := range files {
		if err := both.compare(ctx, rows, o.runs, func(p *program) (*subject, error) { return newSubject(ctx, file, o, p, nil) }); err != nil {
			return fmt.Errorf("%s: %w", file, err)
		}
	}
	return nil
}

// compare has each build load a graph for itself, and prints a line for each row.
func (b builds) compare(ctx context.Context, rows []comparison, runs int, load func(*program) (*subject, error)) (err error) {
	var subjects [2]*subject
	for i, p := range b {
		if subjects[i], err = load(p); err != nil {
			return err
		}
	}
	for _, row := range rows {
		firstSeed := rand.Uint64N(1 << 30)
		contestant := func(s *subject) turns.Contestant {
			return func(turn int) ([]float64, error) {
				time.Sleep(pause)
				seconds, err := row.run(ctx, s, firstSeed+uint64(turn))
				return []float64{seconds}, err
			}
		}
		times, err := turns.Take(runs, contestant(subjects[0]), contestant(subjects[1]))
		if err != nil {
			return fmt.Errorf("%s: %w", row.title, err)
		}
		fmt.Print(times.Row(subjects[0].name, row.title))
	}
	return nil
}

// loadMainJob runs the README's commands that come before its query.
func loadMainJob(ctx context.Context, p *program) (*subject, error) {
	s := &subject{program: p, name: "rmat-17", lists: lists{sources: set{path: p.path("sources.txt")}, targets: set{path: p.path("targets.txt")}}}
	err := p.run(ctx, "graph", "generate", "rmat", "--scale", "17", "-o", p.path("graph.pprg"))
	for i, list := range []set{s.sources, s.targets} {
		if err == nil {
			err = p.run(ctx, "graph", "sample", p.path("graph.pprg"), "--size", "1000", "--random-seed", strconv.Itoa(1+i), "-o", list.path)
		}
	}
	return s, err
}
