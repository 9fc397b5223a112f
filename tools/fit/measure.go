package main

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/pprflow/pprflow/internal/generate"
	"github.com/pprflow/pprflow/internal/graph"
	"github.com/pprflow/pprflow/internal/kernel/exact"
	"github.com/pprflow/pprflow/internal/kernel/product"
	"github.com/pprflow/pprflow/internal/kernel/push"
	"github.com/pprflow/pprflow/internal/kernel/sparse"
	"github.com/pprflow/pprflow/internal/kernel/walk"
	"github.com/pprflow/pprflow/tools/internal/turns"
)

const (
	alpha = 0.15
	// perEdge is the most walks that a forward push leaves for each out-edge.
	perEdge = 3
	// Step and SweepEdge are the costs on a graph that fits the cache, which the
	// planner scales for a larger one. Only graphs within these sizes measure them.
	cachedWalkBytes  = 4 << 20
	cachedSweepNodes = 1 << 15
)

// The table has no line for these costs. They are fitted so that the constants
// that it does have are not charged for them.
const (
	perSource     = "a source of the product"
	perStripNode  = "a node of the graph, for each strip"
	denseMultiply = "a multiply-add of a mostly dense product"
)

// thresholds span the pushes of ordinary batches, forward and backward.
var thresholds = []struct{ forward, backward float64 }{{1e-3, 1e-2}, {1e-4, 1e-3}, {1e-5, 2e-4}}

// meter times the kernels on one graph.
type meter struct {
	g       *graph.Graph
	nodes   []uint32 // the sources, which are the targets too
	runs    int
	pusher  *push.Pusher
	pool    *walk.Pool
	samples []sample
	// err is the first failure, after which nothing more runs.
	err error
}

// measure takes the kernels through the steps of a batch, for so many nodes of g.
func measure(ctx context.Context, g *graph.Graph, nodes, runs int) ([]sample, error) {
	m := &meter{g: g, runs: runs, pusher: push.New(g, alpha), pool: walk.NewPool(g, alpha, 1)}
	m.nodes, m.err = generate.Uniform(g, min(nodes, g.Nodes(), product.Columns), 1)
	for _, threshold := range thresholds {
		w := perEdge / threshold.forward
		settled, residuals := m.forward(ctx, threshold.forward)
		starts := m.round(residuals, w)
		m.err = cmp.Or(m.err, m.pool.Walk(ctx))
		targets := m.backward(ctx, threshold.backward)
		// Few targets and many tell the cost of a walk from that of a multiply-add.
		for _, columns := range []int{(len(targets) + 15) / 16, len(targets)} {
			matrix := m.arrange(targets[:columns], threshold.backward)
			m.multiply(ctx, settled, starts, w, targets[:columns], matrix)
		}
	}
	m.steps(ctx)
	m.sweep(ctx)
	m.rankings(ctx)
	m.labels(ctx)
	return m.samples, m.err
}

// time runs a kernel once to warm it, and records the median of the runs after
// that. Every run must do the same work.
func (m *meter) time(kernel string, run func() (work, error)) {
	var counted work
	var seconds []float64
	for range 1 + m.runs {
		if m.err != nil {
			return
		}
		start := time.Now()
		counted, m.err = run()
		seconds = append(seconds, time.Since(start).Seconds())
	}
	m.samples = append(m.samples, sample{kernel, counted, turns.Median(seconds[1:])})
}

// pushAll times a push from each node, and returns the residuals. begin starts one,
// and end sees it when it is done.
func (m *meter) pushAll(ctx context.Context, kernel string, threshold float64, begin func(uint32), end func(int, work)) []sparse.Vector[float32] {
	p, residuals := m.pusher, make([]sparse.Vector[float32], len(m.nodes))
	m.time(kernel, func() (work, error) {
		counted := work{}
		p.Counts = push.Counts{}
		for i, v := range m.nodes {
			begin(v)
			if err := cmp.Or(ctx.Err(), p.Run(ctx, threshold)); err != nil {
				return nil, err
			}
			residuals[i].Truncate(0)
			push.AppendResidual(p, &residuals[i])
			end(i, counted)
		}
		counted["Push"], counted["Edge"] = float64(p.Pushes), float64(p.Edges)
		return counted, nil
	})
	return residuals
}

func (m *meter) forward(ctx context.Context, threshold float64) (settled, residuals []sparse.Vector[float32]) {
	settled = make([]sparse.Vector[float32], len(m.nodes))
	begin := func(v uint32) { m.pusher.Forward(sparse.Unit(v)) }
	return settled, m.pushAll(ctx, "forward push", threshold, begin, func(i int, counted work) {
		settled[i] = sparse.Convert(settled[i], m.pusher.Settled())
		counted["Touch"] += float64(m.pusher.Touched())
	})
}

func (m *meter) backward(ctx context.Context, threshold float64) []sparse.Vector[float32] {
	return m.pushAll(ctx, "backward push", threshold, m.pusher.Backward, func(int, work) {})
}

// round turns the residuals into starts of walks, and tells the pool of them.
func (m *meter) round(residuals []sparse.Vector[float32], w float64) []walk.Starts {
	rounder, starts := walk.NewRounder(1), make([]walk.Starts, len(residuals))
	m.time("rounding", func() (work, error) {
		m.pool.Forget()
		count := 0
		for i, residual := range residuals {
			starts[i] = rounder.Round(residual, w).Clone()
			m.pool.Need(starts[i])
			count += len(starts[i].Nodes)
		}
		return work{"Start": float64(count)}, nil
	})
	return starts
}

// steps times walks from every node. Each step stops a walk with probability α, so
// the walks that stopped, and did not die, count the steps.
func (m *meter) steps(ctx context.Context) {
	const each = 16
	if 8*m.g.Nodes()+4*m.g.Edges() > cachedWalkBytes {
		return
	}
	var starts walk.Starts
	for v := range uint32(m.g.Nodes()) {
		starts.Nodes, starts.Counts = append(starts.Nodes, v), append(starts.Counts, each)
	}
	counted := work{}
	m.time("walks", func() (work, error) {
		m.pool.Forget()
		m.pool.Need(starts)
		return counted, m.pool.Walk(ctx)
	})
	if m.err == nil {
		var stopped sparse.Vector[float64]
		walk.Tally(m.pool, &stopped, sparse.Vector[float64]{}, starts, 1)
		counted["Step"] = stopped.Sum() / alpha
	}
}

func (m *meter) arrange(targets []sparse.Vector[float32], limit float64) (matrix *product.Matrix) {
	arranger := product.NewArranger(m.g.Nodes())
	m.time("arranging", func() (work, error) {
		var strips []*product.Strip
		for some := range slices.Chunk(targets, product.StripColumns) {
			strips = append(strips, new(arranger.Strip(some, len(strips)*product.StripColumns, limit)))
		}
		matrix = product.NewMatrix(m.g.Nodes(), strips, len(targets), limit)
		return work{"Residual": entries(targets), perStripNode: float64(len(strips) * m.g.Nodes())}, nil
	})
	return matrix
}

// multiply times the sources' way from their walks to their scores.
func (m *meter) multiply(ctx context.Context, settled []sparse.Vector[float32], starts []walk.Starts, w float64, targets []sparse.Vector[float32], matrix *product.Matrix) {
	var multiplier product.Multiplier
	var multiplies int64
	ys, scores := make([]sparse.Vector[float32], len(starts)), make([]float32, len(starts)*len(targets))
	counted := work{"Score": float64(len(scores)), perSource: float64(len(ys))}
	m.time("tally and product", func() (_ work, err error) {
		m.pool.Used = 0
		for i := range ys {
			ys[i].Truncate(0)
			walk.Tally(m.pool, &ys[i], settled[i], starts[i], w)
		}
		clear(scores)
		multiplies, err = multiplier.Multiply(ctx, matrix, ys, scores, len(targets))
		return counted, err
	})
	counted["Tally"] = float64(m.pool.Used)
	// Only dense rows multiply zeros, and they do it many times faster.
	const mostlySparse = 1.5
	if float64(multiplies) <= mostlySparse*nonzeroProducts(m.g.Nodes(), ys, targets) {
		counted["Multiply"] = float64(multiplies)
	} else {
		counted[denseMultiply] = float64(multiplies)
	}
}

// nonzeroProducts counts the pairs of entries, one from each side, that share a node.
func nonzeroProducts(n int, ys, targets []sparse.Vector[float32]) (count float64) {
	held := make([]float64, n)
	for _, target := range targets {
		for _, v := range target.Nodes {
			held[v]++
		}
	}
	for _, y := range ys {
		for _, v := range y.Nodes {
			count += held[v]
		}
	}
	return count
}

func (m *meter) sweep(ctx context.Context) {
	if m.g.Nodes() > cachedSweepNodes || m.g.Edges() == 0 {
		return
	}
	solver := exact.New(m.g, alpha, exact.Tolerance)
	var seeds []sparse.Vector[float64]
	for _, v := range m.nodes[:min(len(m.nodes), exact.Lanes)] {
		seeds = append(seeds, sparse.Unit(v))
	}
	m.time("sweeps", func() (work, error) {
		solver.Edges = 0
		err := solver.Forward(ctx, seeds)
		sweeps := float64(solver.Edges) / float64(m.g.Edges())
		return work{"SweepEdge": float64(solver.Edges), "SweepNode": sweeps * float64(m.g.Nodes())}, err
	})
}

func entries(vectors []sparse.Vector[float32]) (count float64) {
	for _, v := range vectors {
		count += float64(v.Len())
	}
	return count
}
