package main

import (
	"context"
	"fmt"
	"math/rand/v2"
	"slices"

	"github.com/pprflow/pprflow/internal/plan"
)

const (
	machines = 10
	// oracle is the even split of sources that are listed cluster by cluster.
	oracle = "oracle"
)

// groups splits ten clusters of sources among ten machines, by each partition.
func (l *lab) groups(ctx context.Context) error {
	t := l.table("groups", "Graph", "Partition", "Time, ms", "Speed", "Partitioner's share", "Walks", "Busiest group's walks",
		"Walks over the oracle's", "Smallest group", "Largest group")
	for _, s := range l.subjects {
		if err := l.groupsOf(ctx, s, t); err != nil {
			return fmt.Errorf("%s: %w", s.name, err)
		}
	}
	l.figure("groups",
		t.panel("Speed over the baseline", "Graph", "Speed", "Partition").logY().markOne(),
		t.panel("Walks over the baseline's", "Graph", "Walks", "Partition").logY(),
		t.panel("Sources in the largest group", "Graph", "Largest group", "Partition"))
	return nil
}

func (l *lab) groupsOf(ctx context.Context, s *subject, t *table) error {
	// With its targets free of cost, a method's fastest threshold would be the one
	// that stores the whole answer. Each keeps its best for the uniform batch.
	batches, err := l.batchesOf(ctx, s)
	if err != nil {
		return err
	}
	size := l.batch / machines
	spread := func(b *batch, v variant, partition plan.Partition) (*outcome, error) {
		best, err := l.fastest(ctx, batches[0], v)
		for err == nil && best.walks == 0 && best.threshold() < 1 { // that leaves nothing to split
			best, err = l.run(ctx, batches[0], v.at(min(1, 4*best.threshold())))
		}
		if err != nil {
			return nil, err
		}
		v.name += ", " + string(partition)
		v.query.Groups, v.query.Partition = machines, string(partition)
		v.adjust = func(p *plan.Plan) { p.ChunkRows = size }
		return l.timed(ctx, b, v.at(best.threshold()))
	}

	sources, err := s.clusters(machines, size, l.randomSeed)
	if err != nil {
		return err
	}
	// The stable-rank partitions tell sources apart by their scores, so each
	// cluster needs targets. Few keep the product, which the paper leaves out, small.
	const targetEvery = 10
	inOrder := &batch{subject: s, kind: "ten clusters", sources: sources}
	for i := 0; i < len(sources); i += targetEvery {
		inOrder.targets = append(inOrder.targets, sources[i])
	}
	shuffled := &batch{subject: s, kind: "ten clusters, shuffled", sources: slices.Clone(sources), targets: inOrder.targets}
	rand.New(rand.NewPCG(l.randomSeed, 2)).Shuffle(len(sources), func(i, j int) {
		shuffled.sources[i], shuffled.sources[j] = shuffled.sources[j], shuffled.sources[i]
	})

	base, err := spread(shuffled, bidirectional(), plan.Even)
	if err != nil {
		return err
	}
	known, err := spread(inOrder, fwbw(), plan.Even)
	if err != nil {
		return err
	}
	busiest := func(o *outcome) float64 {
		return slices.Max(each(o.groups, func(g group) float64 { return g.walks }))
	}
	add := func(name string, o *outcome) {
		sizes := each(o.groups, func(g group) float64 { return g.sources })
		t.add(s.name, name, 1000*o.spread, ratio(base.spread/o.spread), percent(o.partitioner/o.spread), ratio(o.walks/base.walks),
			ratio(busiest(o)/busiest(base)), ratio(o.walks/known.walks), int(slices.Min(sizes)), int(slices.Max(sizes)))
	}
	add(oracle, known)
	for _, partition := range plan.Partitions {
		o, err := spread(shuffled, fwbw(), partition)
		if err != nil {
			return err
		}
		add(string(partition), o)
	}
	return nil
}
