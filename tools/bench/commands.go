//go:build linux

package main

import (
	"context"
	"strconv"
)

// query times the whole query process. Each run has a random seed of its own, so
// that nothing could be remembered.
func (s *subject) query(ctx context.Context, args ...string) contestant {
	return timed(func(i int) error {
		return s.run(ctx, append([]string{"query", "--random-seed", strconv.Itoa(i)}, args...)...)
	})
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
