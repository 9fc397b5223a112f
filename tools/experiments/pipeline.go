package main

import (
	"context"
	"runtime"
	"slices"
	"sync"
	"time"

	"github.com/pprflow/pprflow/client"
	"github.com/pprflow/pprflow/internal/flow"
	"github.com/pprflow/pprflow/internal/job"
	"github.com/pprflow/pprflow/internal/pipeline"
	"github.com/pprflow/pprflow/internal/service"
	"github.com/pprflow/pprflow/messages"
)

// outcome is a batch's answer and its cost, summed over its queries.
type outcome struct {
	rows []messages.Row
	// stats are those of the last query.
	stats *messages.Stats
	// groups holds each sampler task's sources and walks.
	groups []group

	// pushes and edges are those of both sides.
	walks, pushes, edges, merges, multiplies float64
	times
}

type group struct{ sources, walks float64 }

// times are in seconds, on one core.
type times struct {
	// kernels is the stages' time at work. whole runs from the submission to the
	// last row, so it adds planning, the bus and the client.
	kernels, whole float64
	// spread is the longest task of the forward stage, plus the partitioner's,
	// plus the sampler's longest: the time with a machine for each group.
	spread, partitioner float64
}

func (o *outcome) threshold() float64 { return o.stats.Thresholds.Backward }

// run answers a batch once.
func (l *lab) run(ctx context.Context, b *batch, v variant) (*outcome, error) {
	v.query.RandomSeed = l.randomSeed
	return b.ask(ctx, v, b.queries(v.query))
}

// ask puts queries, one after another, to a pipeline of their own, so that
// nothing is left over from another run.
func (s *subject) ask(ctx context.Context, v variant, queries []messages.Query) (*outcome, error) {
	o := &outcome{}
	all := pipeline.New(pipeline.Fixed(s.g), pipeline.Options{Revise: v.revise})
	var groups func() []group
	all.Handlers[flow.Sampler], groups = watchGroups(all.Handlers[flow.Sampler])
	local, err := service.StartLocal(ctx, all, service.LocalOptions{Cores: 1})
	if err != nil {
		return nil, err
	}
	defer local.Close()

	runtime.GC()
	for _, q := range queries {
		q.Graph, q.Packed = "graph", true
		if err := o.add(ctx, local.Client(), q); err != nil {
			return nil, err
		}
	}
	o.groups = groups()
	return o, nil
}

func (o *outcome) add(ctx context.Context, c *client.Client, q messages.Query) error {
	start := time.Now()
	receipt, err := c.Submit(ctx, q)
	if err != nil {
		return err
	}
	results, err := c.Results(ctx, receipt.ID)
	if err != nil {
		return err
	}
	defer results.Close()
	for row, err := range results.Rows() {
		if err != nil {
			return err
		}
		row.Scores = slices.Clone(row.Scores)
		o.rows = append(o.rows, row)
	}
	o.whole += time.Since(start).Seconds()

	s := results.Stats()
	o.stats = s
	o.walks += float64(s.Walks)
	o.pushes += float64(s.Pushes)
	o.edges += float64(s.Edges)
	o.merges += float64(s.Merges)
	o.multiplies += float64(s.Multiplies)
	for _, stage := range s.Stages {
		o.kernels += stage.Seconds
	}
	slowest := func(stage flow.Stage) float64 { return s.Stages[string(stage)].SlowestSeconds }
	o.partitioner += slowest(flow.Partitioner)
	o.spread += slowest(flow.Forward) + slowest(flow.Partitioner) + slowest(flow.Sampler)
	return nil
}

// watchGroups wraps the sampler, and returns with it a list of what it has done.
func watchGroups(sampler flow.Handler) (flow.Handler, func() []group) {
	var mutex sync.Mutex
	var groups []group
	watched := func(ctx context.Context, blobs flow.Blobs, body flow.Body) (flow.Output, error) {
		out, err := sampler(ctx, blobs, body)
		for _, blob := range out.Blobs {
			if block, ok := blob.Value.(*job.Block); ok {
				mutex.Lock()
				groups = append(groups, group{float64(len(block.Rows)), float64(out.Work.Walks)})
				mutex.Unlock()
			}
		}
		return out, err
	}
	return watched, func() []group {
		mutex.Lock()
		defer mutex.Unlock()
		return slices.Clone(groups)
	}
}
