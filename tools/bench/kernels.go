//go:build linux

package main

import (
	"context"
	"errors"
	"math/rand/v2"
	"runtime"
	"slices"

	"github.com/pprflow/pprflow/internal/kernel/product"
	"github.com/pprflow/pprflow/internal/kernel/push"
	"github.com/pprflow/pprflow/internal/kernel/sparse"
	"github.com/pprflow/pprflow/internal/kernel/walk"
	"github.com/pprflow/pprflow/internal/plan"
)

const alpha = 1 - plan.DefaultDamping

// measureKernels times each kernel on one core, beside the machine's limit for it.
func measureKernels(ctx context.Context, s *subject) error {
	return errors.Join(measureWalks(ctx, s), measureTally(ctx, s), measurePushes(ctx, s), measureProduct(ctx, s))
}

// randomRead returns the seconds of one of many independent reads from so much memory.
func randomRead(bytes int) (float64, error) {
	memory, places := slices.Repeat([]uint32{1}, bytes/4), make([]uint32, 1<<22)
	for i := range places {
		places[i] = rand.Uint32N(uint32(len(memory)))
	}
	seconds, err := medianSeconds(5, func(int) error {
		sum := uint32(0)
		for _, place := range places {
			sum += memory[place]
		}
		runtime.KeepAlive(sum)
		return nil
	})
	return seconds / float64(len(places)), err
}

// A step reads a node's offsets and then one edge.
func measureWalks(ctx context.Context, s *subject) error {
	starts := walk.Starts{}
	for _, v := range rand.Perm(s.g.Nodes())[:min(s.g.Nodes(), 1<<16)] {
		starts.Nodes, starts.Counts = append(starts.Nodes, uint32(v)), append(starts.Counts, 16)
	}
	stopped := 0
	seconds, err := medianSeconds(s.runs, func(i int) error {
		pool := walk.NewPool(s.g, alpha, uint64(i))
		defer pool.Release()
		pool.Need(starts)
		if err := pool.Walk(ctx); err != nil || i > 0 {
			return err
		}
		var y sparse.Vector[float64]
		walk.Tally(pool, &y, sparse.Vector[float64]{}, starts, 1)
		stopped = int(y.Sum())
		return nil
	})
	offset, offsetErr := randomRead(8 * s.g.Nodes())
	edge, edgeErr := randomRead(4 * s.g.Edges())
	// Each step stops a walk with probability α, which counts them.
	s.results.set("Walk step (ns)", plain, s.name, 1e9*seconds/(float64(stopped)/alpha))
	s.results.set("Walk step's two random reads alone (ns)", plain, s.name, 1e9*(offset+edge))
	return errors.Join(err, offsetErr, edgeErr)
}

// A tally reads where a node's walks are, and counts each at the node where it ended.
func measureTally(ctx context.Context, s *subject) error {
	const w = 1e4
	pusher, pool, rounder := push.New(s.g, alpha), walk.NewPool(s.g, alpha, 0), walk.NewRounder(0)
	defer pusher.Release()
	defer pool.Release()
	var all []walk.Starts
	var y sparse.Vector[float32]
	for _, label := range s.sources.labels {
		pusher.Forward(sparse.Unit(uint32(node(s.g, label))))
		if err := pusher.Run(ctx, plan.PerEdgeMatrix/w); err != nil {
			return err
		}
		y.Truncate(0)
		push.AppendResidual(pusher, &y)
		all = append(all, rounder.Round(y, w).Clone())
		pool.Need(all[len(all)-1])
	}
	if err := pool.Walk(ctx); err != nil {
		return err
	}
	seconds, err := medianSeconds(s.runs, func(int) error {
		pool.Used = 0
		for _, starts := range all {
			y.Truncate(0)
			walk.Tally(pool, &y, sparse.Vector[float32]{}, starts, w)
		}
		return nil
	})
	start, startErr := randomRead(8 * s.g.Nodes())
	end, endErr := randomRead(4 * s.g.Nodes())
	s.results.set("Tally of a walk (ns)", plain, s.name, 1e9*seconds/float64(pool.Used))
	s.results.set("Tally's two random reads alone (ns)", plain, s.name, 1e9*(start+end))
	return errors.Join(err, startErr, endErr)
}

// An edge of a push updates one 16-byte cell.
func measurePushes(ctx context.Context, s *subject) error {
	p := push.New(s.g, alpha)
	defer p.Release()
	seconds, err := medianSeconds(s.runs, func(int) error {
		p.Edges = 0
		for _, label := range s.targets.labels {
			p.Backward(uint32(node(s.g, label)))
			if err := p.Run(ctx, 2e-4); err != nil {
				return err
			}
		}
		return nil
	})
	cell, cellErr := randomRead(16 * s.g.Nodes())
	s.results.set("Push edge (ns)", plain, s.name, 1e9*seconds/float64(p.Edges))
	s.results.set("Push edge's random read alone (ns)", plain, s.name, 1e9*cell)
	return errors.Join(err, cellErr)
}

// The product is timed on rows that are all dense, whatever the graph.
func measureProduct(ctx context.Context, s *subject) error {
	const rows, sources = 4096, 256
	var full sparse.Vector[float32]
	for v := range uint32(rows) {
		full.Append(v, 0.5)
	}
	var strips []*product.Strip
	for first := 0; first < product.Columns; first += product.StripColumns {
		strips = append(strips, new(product.NewArranger(rows).Strip(slices.Repeat([]sparse.Vector[float32]{full}, product.StripColumns), first, 1)))
	}
	m, ys := product.NewMatrix(rows, strips, product.Columns, 1), slices.Repeat([]sparse.Vector[float32]{full}, sources)
	multiplier, out := new(product.Multiplier), make([]float32, sources*product.Columns)
	seconds, err := medianSeconds(s.runs, func(int) error {
		_, err := multiplier.Multiply(ctx, m, ys, out, product.Columns)
		return err
	})
	s.results.set("Dense product (billion multiply-adds a second)", plain, s.name, rows*sources*product.Columns/seconds/1e9)
	if peak := peakMultiplyAdds(); peak > 0 {
		s.results.set("Multiply-adds in registers alone (billion a second)", plain, s.name, peak/1e9)
	}
	return err
}
