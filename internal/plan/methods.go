package plan

import (
	"context"
	"math"

	"github.com/pprflow/pprflow/internal/cost"
	"github.com/pprflow/pprflow/internal/graph"
	"github.com/pprflow/pprflow/internal/kernel/exact"
	"github.com/pprflow/pprflow/internal/kernel/push"
	"github.com/pprflow/pprflow/internal/kernel/refine"
	"github.com/pprflow/pprflow/internal/kernel/sparse"
	"github.com/pprflow/pprflow/messages"
)

func (m *model) plan(method Method) Plan {
	p := Plan{Settings: m.settings}
	p.Method = method
	if !method.Solves() || m.shape.Sources == 0 {
		p.FirstSeconds = m.normaliserSeconds()
	}
	return p
}

func (m *model) solve(method Method) Plan {
	p := m.plan(method)
	tolerance, fraction := p.Tolerance()
	if p.Top > 0 && len(m.shape.Targets) == 0 {
		tolerance = max(tolerance, fraction/float64(20*p.Top)) // a k-th score is seldom under 1/(20k)
	}
	solves := math.Ceil(float64(m.rows()) / exact.Lanes)
	p.Seconds = solves * exact.Sweeps(p.Alpha(), tolerance) * m.sweepSeconds()
	p.cut(m, rowLoad{seconds: p.Seconds / float64(m.rows())})
	p.ChunkRows = exact.Lanes * max(1, p.ChunkRows/exact.Lanes)
	p.TileRows = p.ChunkRows * max(1, p.TileRows/p.ChunkRows)
	return p
}

func (m *model) backward() Plan {
	p := m.plan(Backward)
	p.Backward = p.walklessThreshold()
	each := m.targetLoad(p.Backward)
	p.Seconds = each.seconds * float64(m.rows())
	p.cut(m, rowLoad{seconds: each.seconds})
	return p
}

func (m *model) forward(top int) Plan {
	p := m.plan(Forward)
	p.PerEdge = perEdgeForward
	p.Walks = refine.Budget(p.Bound.Less(p.reserve()), top)
	w := p.Walks
	if top > 0 {
		// A k-th score is seldom under 1/(20k), and rounds need a fifth of its budget.
		w = min(w, p.Walks*p.Bound.Delta*4*float64(top))
	}
	each := m.sourceLoad(w, p.PerEdge)
	if top > 0 {
		each.entries /= 4 // only the settled part of an early round is sent
		if m.ranking != nil {
			each = *m.ranking
		}
	}
	p.Seconds = (each.seconds + each.samplerSeconds) * float64(m.rows())
	if w*min(1, p.PerEdge*float64(m.g.Edges()+m.g.Nodes())/w) > mostWalks {
		p.Seconds = math.Inf(1)
	}
	p.cut(m, each)
	return p
}

// bothWays returns the plan of a method that pushes both ways, but for its
// thresholds and sizes.
func (m *model) bothWays() Plan {
	p := m.plan(m.settings.Method)
	p.PerEdge = perEdgeMatrix
	switch p.Method {
	case Auto:
		p.Method = FwBw
	case Bidirectional:
		p.PerEdge, p.Merge = 0, push.MergeNever
		if p.Partition == Clustered { // there are no walks to share
			p.Partition = Even
		}
	case MatrixMax, MatrixAvg:
		// Each further group tightens the bound that all must keep.
		p.Groups, p.TileRows = max(p.Groups, 1), fit(tileScores, float64(m.shape.Width), MaxTileRows)
		groups := min(m.rows(), p.Groups*((m.rows()+p.TileRows-1)/p.TileRows))
		p.Stack = Stack{groups, (m.rows() + groups - 1) / groups, m.shape.Width}
	}
	return p
}

// estimator searches for the backward threshold that balances the two sides.
func (m *model) estimator() Plan {
	p := m.bothWays()
	targets := float64(len(m.shape.Targets))
	held := targets
	if m.shape.Pairs {
		held = min(targets, MaxTileRows) // a tile has targets of its own
	}
	lowest, highest := p.walklessThreshold(), 1.0
	if p.Method.OperatorNorm() {
		lowest = 1e-7
	}
	if stored := m.shape.Stored; stored.Backward > 0 {
		lowest, highest = stored.Backward, stored.Backward
		if p.PerEdge > 0 && p.Method != FwBwL1 {
			p.PerEdge = stored.Forward * p.walksAt(highest)
		}
	}

	p.Seconds = math.Inf(1)
	var source, target rowLoad
	for step := lowest; step < highest*math.Sqrt2; step *= math.Sqrt2 {
		threshold := min(step, highest)
		w := p.walksAt(threshold)
		s, t := m.sourceLoad(w*m.crowding(&p), p.PerEdge), m.targetLoad(threshold)
		seconds := float64(m.rows())*(s.seconds+s.samplerSeconds) + targets*t.seconds
		if seconds < p.Seconds && w <= mostWalks*p.Alpha() && (held*t.entries <= mostResiduals || threshold == 1) {
			p.SetBackward(threshold)
			p.Seconds, source, target = seconds, s, t
		}
	}
	if p.Method == FwBwL1 {
		// Stop where the other rule would leave the average source, or a little short.
		p.Left = min(0.95, 1.1*m.sourceResidual.at(p.Walks/p.PerEdge))
	}
	if m.shape.Pairs {
		source.entries += target.entries
	} else {
		multiply := targets * (cost.Score + cost.Multiply*source.entries*target.entries/float64(m.g.Nodes()))
		source.samplerSeconds += multiply
		p.Seconds += float64(m.rows()) * multiply
	}
	if p.Partition.BySurrogate() { // each source meets every other of its tile
		p.Seconds += float64(m.rows()) * min(float64(m.rows()), MaxTileRows) * (targets + MaxTileRows) * cost.Multiply
	}
	p.cut(m, source)
	p.cutTargets(target)
	return p
}

// crowding returns how many times more walks a source reads than it would alone.
// With the operator norm's methods it reads every walk that starts where it has
// a residual, and with σ_avg those add up over the sources that meet there.
func (m *model) crowding(p *Plan) float64 {
	rows := float64(p.Stack.Rows)
	switch p.Method {
	case MatrixMax:
		return math.Pow(rows, (1-m.sharing)/2)
	case MatrixAvg:
		return math.Pow(rows, 1-m.sharing+0.3) // the last for a typical √(stable rank)
	}
	return 1
}

// ForIndex returns the thresholds that suit an index of the given nodes: those
// of a batch among a thousand of them, if pushing cost nothing.
func ForIndex(ctx context.Context, g *graph.Graph, s Settings, nodes []uint32) (messages.Thresholds, error) {
	const batch = 1000
	sample := make([]uint32, batch)
	for i := range sample {
		sample[i] = nodes[i*len(nodes)/batch]
	}
	s.Method = FwBw
	m := newModel(g, s, Shape{
		Sources: batch, Targets: sample, Width: batch, Stored: Stored{Sources: 1, Targets: 1},
		Seeds: func(i int) sparse.Vector[float64] { return sparse.Unit(sample[i]) },
	})
	p, err := m.settle(ctx, m.estimator)
	if err != nil {
		return messages.Thresholds{}, err
	}
	if s.Bound.Epsilon < leastEpsilon || math.IsInf(p.Seconds, 1) {
		return messages.Thresholds{}, messages.ErrTooLarge.Withf("no index suits so tight a bound: raise epsilon or delta")
	}
	return messages.Thresholds{Forward: min(1, perEdgeMatrix/p.Walks), Backward: p.Backward}, nil
}
