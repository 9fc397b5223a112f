//go:build linux

package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log"
	"maps"
	"math"
	"math/bits"
	"slices"
	"time"

	"github.com/pprflow/pprflow/internal/generate"
	"github.com/pprflow/pprflow/internal/graph"
	"github.com/pprflow/pprflow/messages"
)

// batch is a query, and what it has taken with each number of samplers.
type batch struct {
	name, title string
	query       messages.Query
	// divisible says that the time is in proportion to the sources.
	divisible bool

	seconds map[int]float64
	digest  uint64
}

// drawBatches returns the named batches. On com-DBLP, four samplers need one to three
// minutes for each of the first three. Sixteen sources share a solve, so the sweeps can keep
// 32 samplers busy, and the exact solves 16.
func drawBatches(g *graph.Graph, names []string, seed uint64) (batches []*batch, err error) {
	draw := func(size int) (labels []string) {
		seed++
		nodes, drawErr := generate.Uniform(g, size, seed)
		for _, v := range nodes {
			labels = append(labels, g.Label(v))
		}
		err = cmp.Or(err, drawErr)
		return labels
	}
	all := []*batch{
		{name: "top", title: "Top 32, 8,000 sources", query: messages.Query{Sources: draw(8000), Top: 32}, divisible: true},
		{name: "sweep", title: "`sweep`, top 32, 512 sources", query: messages.Query{Sources: draw(512), Top: 32, Method: "sweep"}, divisible: true},
		{name: "exact", title: "`--exact`, top 32, 256 sources", query: messages.Query{Sources: draw(256), Top: 32, Exact: true}, divisible: true},
		{name: "deep", title: "1000 × 1000, δ = 1e-7", query: messages.Query{Sources: draw(1000), Targets: draw(1000), Delta: new(1e-7)}},
		{name: "bytes", title: "10,000 × 10,000", query: messages.Query{Sources: draw(10000), Targets: draw(10000)}},
	}
	for _, name := range names {
		i := slices.IndexFunc(all, func(b *batch) bool { return b.name == name })
		if i < 0 {
			return nil, fmt.Errorf("there is no batch %q", name)
		}
		all[i].query.Graph, all[i].query.RandomSeed, all[i].seconds = graphName, seed, map[int]float64{}
		batches = append(batches, all[i])
	}
	return batches, err
}

// measure warms n samplers at full speed, and then times them throttled. Fewer than
// the baseline would take many minutes, so they warm up on the whole batch, which
// checks its scores, and are timed on their share of its sources.
func (b *batch) measure(ctx context.Context, c *cluster, n int) error {
	warm, timed, share := b.query, b.query, 1.0
	if b.divisible && n < baseline {
		share = float64(n) / baseline
		timed.Sources = timed.Sources[:len(timed.Sources)*n/baseline]
	} else if b.divisible {
		warm.Sources = warm.Sources[:len(warm.Sources)*min(n, 32)/32]
	}
	if err := cmp.Or(c.resize(ctx, n), c.throttle(ctx, false)); err != nil {
		return err
	}
	if _, err := b.run(ctx, c, warm); err != nil {
		return err
	}
	if err := c.throttle(ctx, true); err != nil {
		return err
	}
	start := time.Now()
	stats, err := b.run(ctx, c, timed)
	if err != nil {
		return err
	}
	b.seconds[n] = time.Since(start).Seconds() / share
	s := stats.Stages["sampler"]
	log.Printf("%s, %d samplers: %.1f s; %d tasks from %.1f to %.1f s, the slowest %.1f s, %.0f%% busy; %d walks",
		b.name, n, b.seconds[n], s.Tasks, s.Start, s.End, s.SlowestSeconds, 100*s.Seconds/float64(n)/stats.Seconds, stats.Walks)
	return nil
}

// countBytes runs the batch on throttled samplers, and reports what the server moved.
func (b *batch) countBytes(ctx context.Context, c *cluster) error {
	if err := cmp.Or(c.resize(ctx, bytesSamplers), c.throttle(ctx, true)); err != nil {
		return err
	}
	before, err := c.traffic(ctx)
	if err != nil {
		return err
	}
	stats, err := b.run(ctx, c, b.query)
	if err != nil {
		return err
	}
	after, err := c.traffic(ctx)
	in, out := float64(after.In-before.In)/1e9, float64(after.Out-before.Out)/1e9
	fmt.Printf("\n%s with %d samplers, in %.0f s: %.2f GB through NATS, %.2f in and %.2f out.\n", b.title, bytesSamplers, stats.Seconds, in+out, in, out)
	for _, name := range slices.Sorted(maps.Keys(stats.Stages)) {
		s := stats.Stages[name]
		log.Printf("%s: %d tasks, %.1f s at work, %.0f MB sent", name, s.Tasks, s.Seconds, float64(s.Bytes)/1e6)
	}
	return err
}

// run reads a query's whole answer. If that is the batch's own, its scores must be
// those of every earlier run.
func (b *batch) run(ctx context.Context, c *cluster, q messages.Query) (*messages.Stats, error) {
	receipt, err := c.client.Submit(ctx, q)
	if err != nil {
		return nil, err
	}
	results, err := c.client.Results(ctx, receipt.ID)
	if err != nil {
		return nil, err
	}
	defer results.Close()
	results.ReuseScores()
	digest := uint64(1)
	for row, err := range results.Rows() {
		if err != nil {
			return nil, err
		}
		for _, score := range row.Scores {
			digest = (bits.RotateLeft64(digest, 5) ^ math.Float64bits(score)) * 0x9e3779b97f4a7c15
		}
	}
	if len(q.Sources) == len(b.query.Sources) {
		if b.digest = cmp.Or(b.digest, digest); b.digest != digest {
			return nil, errors.New("the scores differ from those of an earlier run")
		}
	}
	return results.Stats(), nil
}
