//go:build linux

package main

import (
	"context"
	"encoding/binary"
	"encoding/csv"
	"fmt"
	"math"
	"os"
	"slices"
	"strconv"

	"github.com/pprflow/pprflow/internal/plan"
)

// query times the whole query process. Each run has a random seed of its own, so
// that nothing could be remembered.
func (s *subject) query(ctx context.Context, args ...string) contestant {
	return timed(func(i int) error {
		return s.run(ctx, append([]string{"query", "--random-seed", strconv.Itoa(i)}, args...)...)
	})
}

// against records how many times faster a query is than igraph's loop over its sources.
func (s *subject) against(ctx context.Context, title string, sources set, args ...string) error {
	query := s.query(ctx, append(args, "--sources", sources.path)...)
	if _, err := query(s.runs); err != nil { // which loads the graph
		return err
	}
	each, seconds, err := race(s.runs, func(i int) (float64, error) { return s.solve(sources.labels, i) }, query)
	s.results.set(title+" (ms)", plain, s.name, 1000*seconds)
	s.results.set(title, timesIgraph, s.name, each*float64(len(sources.labels))/seconds)
	return err
}

func (s *subject) matrixArgs(targets set) []string {
	return []string{"g", "--server", s.url, "--targets", targets.path, "-o", s.path("scores.npy")}
}

func (s *subject) oneOffArgs() []string {
	return []string{s.path("graph.pprg"), "--targets", s.targets.path, "-o", s.path("scores.npy")}
}

func (s *subject) exactArgs() []string { return append(s.matrixArgs(s.targets), "--exact") }

func (s *subject) topArgs() []string {
	return []string{"g", "--server", s.url, "--top", "20", "--raw-labels", "-o", s.path("top.csv")}
}

// shape is one of the two kinds of matrix.
type shape struct {
	name             string
	sources, targets set
}

func (s *subject) shapes() []shape {
	return []shape{{"uniform", s.sources, s.targets}, {"clustered", s.cluster, s.cluster}}
}

func measureMatrix(ctx context.Context, s *subject) error {
	for _, m := range s.shapes() {
		if err := s.against(ctx, "1000 × 1000, "+m.name, m.sources, s.matrixArgs(m.targets)...); err != nil {
			return err
		}
		if err := s.checkMatrix(m.sources, m.targets, s.judge); err != nil {
			return err
		}
	}
	return nil
}

func measureBidirectional(ctx context.Context, s *subject) error {
	for _, m := range s.shapes() {
		args := append(s.matrixArgs(m.targets), "--sources", m.sources.path)
		ours, theirs, err := race(s.runs, s.query(ctx, args...), s.query(ctx, append(slices.Clip(args), "--method", "bidirectional")...))
		if err == nil {
			_, err = s.solve(m.sources.labels, 0)
		}
		if err == nil {
			err = s.checkMatrix(m.sources, m.targets, s.judge)
		}
		if err != nil {
			return err
		}
		s.results.set("Against bidirectional, "+m.name, times, s.name, theirs/ours)
	}
	return nil
}

func measureOneOff(ctx context.Context, s *subject) error {
	err := s.against(ctx, "Uniform, no server", s.sources, s.oneOffArgs()...)
	if err != nil {
		return err
	}
	return s.checkMatrix(s.sources, s.targets, s.judge)
}

func measureExact(ctx context.Context, s *subject) error {
	if err := s.against(ctx, "Exact, 64 sources", s.few, s.exactArgs()...); err != nil {
		return err
	}
	return s.checkMatrix(s.few, s.targets, func(got, want float64) error {
		if !(math.Abs(got-want) <= 1e-9) {
			return fmt.Errorf("an exact score is %v, and igraph's %v", got, want)
		}
		return nil
	})
}

func measureTop(ctx context.Context, s *subject) error {
	if err := s.against(ctx, "Top 20, 1,000 sources", s.sources, s.topArgs()...); err != nil {
		return err
	}
	file, err := os.Open(s.path("top.csv"))
	if err != nil {
		return err
	}
	defer file.Close()
	lines, err := csv.NewReader(file).ReadAll()
	checked := 0
	for i := 1; err == nil && i < len(lines); i++ {
		if truth := s.truths[lines[i][0]]; truth != nil {
			score, _ := strconv.ParseFloat(lines[i][2], 64) // 0 on failure, which judge refuses
			err = s.judge(score, truth[node(s.g, lines[i][1])])
			checked++
		}
	}
	if err == nil && checked == 0 {
		return fmt.Errorf("the rankings' %d lines lack the sources that igraph solved", len(lines))
	}
	return err
}

// judge records an estimate's error, and fails if that is past the bound.
func (s *subject) judge(got, want float64) error {
	const title = "Worst error (the bound is 0.1)"
	e := math.Abs(got-want) / max(want, plan.DefaultDelta(s.g.Nodes()))
	s.results.set(title, plain, s.name, max(e, s.results.get(title, s.name)))
	if !(e <= plan.DefaultEpsilon) {
		return fmt.Errorf("a score is %g, and igraph's %g", got, want)
	}
	return nil
}

// checkMatrix judges the rows of the last .npy that igraph has solved.
func (s *subject) checkMatrix(sources, targets set, judge func(got, want float64) error) error {
	data, err := os.ReadFile(s.path("scores.npy"))
	if err != nil {
		return err
	}
	values := data[10+int(binary.LittleEndian.Uint16(data[8:])):]
	if len(values) != 8*len(sources.labels)*len(targets.labels) {
		return fmt.Errorf("the matrix has %d bytes", len(values))
	}
	for i, source := range sources.labels {
		truth := s.truths[source]
		for j := 0; truth != nil && j < len(targets.labels); j++ {
			got := math.Float64frombits(binary.LittleEndian.Uint64(values[8*(i*len(targets.labels)+j):]))
			if err := judge(got, truth[node(s.g, targets.labels[j])]); err != nil {
				return fmt.Errorf("from %s to %s: %w", source, targets.labels[j], err)
			}
		}
	}
	return nil
}
