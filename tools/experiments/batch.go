package main

import (
	"context"
	"fmt"
	"slices"

	"github.com/pprflow/pprflow/internal/generate"
	"github.com/pprflow/pprflow/messages"
)

// The kinds of set.
const (
	uniform   = "uniform"
	clustered = "clustered"
)

// batch is a question that several variants answer.
type batch struct {
	*subject
	kind             string
	sources, targets []uint32
	// apart asks for each source with its own target, as a query of its own.
	apart bool

	// truth holds the exact scores of the first few sources, once solved.
	truth [][]float64
	// fastest remembers what lab.fastest found, by variant.
	fastest map[string]*outcome
}

func (s *subject) labels(nodes []uint32) []string {
	labels := make([]string, len(nodes))
	for i, v := range nodes {
		labels[i] = s.g.Label(v)
	}
	return labels
}

// queries returns the batch's queries, each with the settings of q.
func (b *batch) queries(q messages.Query) []messages.Query {
	q.Delta = &b.delta
	sources, targets := b.labels(b.sources), b.labels(b.targets)
	if !b.apart {
		q.Sources, q.Targets = sources, targets
		return []messages.Query{q}
	}
	var all []messages.Query
	for i := range sources {
		q.Sources, q.Targets = sources[i:i+1], targets[i:i+1]
		all = append(all, q)
	}
	return all
}

// uniformBatch draws sources and targets independently. It passes over dangling
// sources, whose answer takes no work.
func (s *subject) uniformBatch(size int, randomSeed uint64) (*batch, error) {
	sources, err := generate.Uniform(s.g, min(s.g.Nodes(), size+s.g.Dangling), 2*randomSeed)
	if err != nil {
		return nil, err
	}
	sources = slices.DeleteFunc(sources, func(v uint32) bool { return s.g.Out.Degree(v) == 0 })
	if len(sources) < size {
		return nil, fmt.Errorf("%s has %d nodes with an out-edge, want %d", s.name, len(sources), size)
	}
	targets, err := generate.Uniform(s.g, size, 2*randomSeed+1)
	return &batch{subject: s, kind: uniform, sources: sources[:size], targets: targets}, err
}

// clusters draws count clustered sets, which may overlap, and lists one after another.
func (s *subject) clusters(count, size int, randomSeed uint64) ([]uint32, error) {
	var all []uint32
	for i := range uint64(count) {
		set, err := generate.Clustered(s.g, size, randomSeed<<16+i)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", s.name, err)
		}
		all = append(all, set...)
	}
	return all, nil
}

// batchesOf returns a graph's uniform batch, then its clustered one, whose
// sources are also its targets.
func (l *lab) batchesOf(ctx context.Context, s *subject) ([]*batch, error) {
	if s.batches != nil {
		return s.batches, nil
	}
	scattered, err := s.uniformBatch(l.batch, l.randomSeed)
	if err != nil {
		return nil, err
	}
	set, err := s.clusters(1, l.batch, l.randomSeed)
	if err != nil {
		return nil, err
	}
	s.batches = []*batch{scattered, {subject: s, kind: clustered, sources: set, targets: set}}
	// No timed run should pay for reading the graph in, or for its scratch space.
	_, err = l.run(ctx, &batch{subject: s, sources: scattered.sources[:16], targets: scattered.targets[:16]}, fwbw())
	return s.batches, err
}

// eachBatch calls do with both batches of every given graph.
func (l *lab) eachBatch(ctx context.Context, do func(*batch) error) error {
	for _, s := range l.subjects {
		batches, err := l.batchesOf(ctx, s)
		if err != nil {
			return err
		}
		for _, b := range batches {
			if err := do(b); err != nil {
				return fmt.Errorf("%s, %s: %w", s.name, b.kind, err)
			}
		}
	}
	return nil
}
