package plan

import (
	"math"

	"github.com/pprflow/pprflow/internal/cost"
	"github.com/pprflow/pprflow/internal/graph"
	"github.com/pprflow/pprflow/internal/kernel/exact"
	"github.com/pprflow/pprflow/internal/kernel/push"
)

// model predicts a query's work at any threshold.
type model struct {
	g        *graph.Graph
	settings Settings
	shape    Shape

	// For one target, by the reciprocal of the threshold.
	targetSeconds, targetEntries curve
	// For one source, by w/PerEdge, the reciprocal of the threshold.
	sourceSeconds, sourceEntries, sourceResidual curve
	// sharing is γ such that k sources need k^γ times the walks of one.
	sharing float64
	// ranking is what the best few of one source cost, once that is measured.
	ranking *rowLoad
}

// newModel starts from guesses that are right for a graph with no locality.
func newModel(g *graph.Graph, s Settings, shape Shape) *model {
	m := &model{g: g, settings: s, shape: shape, sharing: 1}
	popularity := 0.0 // a target costs in proportion to its in-edges
	for _, t := range shape.Targets {
		popularity += float64(g.In.Degree(t)+1) / (m.degree() + 1) / float64(len(shape.Targets))
	}
	target, source := 0.07*m.degree()*popularity/s.Alpha(), 0.1/s.Alpha()
	m.targetEntries, m.targetSeconds = guess(target, 0, 1), guess(target*2*cost.Edge, 0.1, 1)
	m.sourceEntries, m.sourceSeconds = guess(source, 0, 1), guess(source*(2*cost.Edge+cost.Touch), 0.1, 1)
	m.sourceResidual = guess(0.6, -1, 0)
	return m
}

func secondsOf(c push.Counts) float64 {
	return float64(c.Pushes)*cost.Push + float64(c.Edges)*cost.Edge
}

func (m *model) degree() float64 { return max(1, float64(m.g.Edges())/float64(m.g.Nodes())) }

func (m *model) rows() int {
	if m.shape.Sources > 0 {
		return m.shape.Sources
	}
	return len(m.shape.Targets)
}

func (m *model) sweepSeconds() float64 {
	// Eight lanes of a large graph no longer fit the cache.
	edge := cost.SweepEdge * min(3, 1+float64(m.g.Nodes())/(1<<18))
	return float64(m.g.Edges())*edge + float64(m.g.Nodes())*cost.SweepNode
}

// walkSeconds grows with the graph, as more of a walk's reads miss the cache. A push
// keeps to one neighbourhood, and suffers less.
func (m *model) walkSeconds() float64 {
	const cached, slowest = 4 << 20, 5
	bytes := float64(8*m.g.Nodes() + 4*m.g.Edges())
	return cost.Step * min(slowest, math.Pow(max(1, bytes/cached), 0.4)) / m.settings.Alpha()
}

// pushEverywhereSeconds stands for a push that was too long to measure: one that
// sweeps the graph until its mass has decayed to the threshold.
func (m *model) pushEverywhereSeconds(threshold float64) float64 {
	return float64(m.g.Edges()) * cost.Edge * math.Log(threshold) / math.Log1p(-m.settings.Alpha()) / 2
}

// normaliserSeconds is what solving for Z costs, the first time.
func (m *model) normaliserSeconds() float64 {
	if m.g.Dangling == 0 {
		return 0
	}
	return exact.Sweeps(m.settings.Alpha(), m.settings.normaliserTolerance()) * float64(m.g.Edges()) * cost.Edge
}

func (m *model) targetLoad(threshold float64) rowLoad {
	entries := min(m.targetEntries.at(1/threshold), float64(m.g.Nodes()))
	return rowLoad{seconds: (1-m.shape.Stored.Targets)*m.targetSeconds.at(1/threshold) + entries*cost.Residual, entries: entries}
}

func (m *model) sourceLoad(w, perEdge float64) rowLoad {
	walkSeconds := m.walkSeconds()
	if w == 0 || perEdge == 0 {
		return rowLoad{seconds: cost.Push, samplerSeconds: w * (walkSeconds + cost.Tally), entries: 1}
	}
	x := w / perEdge
	walks := w * min(1, m.sourceResidual.at(x))
	entries := min(m.sourceEntries.at(x), walks, float64(m.g.Nodes()))

	group := min(float64(m.rows()), 256)
	room := perEdge*float64(m.g.Edges())/2 + float64(m.g.Nodes())/2
	taken := -room * math.Expm1(-walks*math.Pow(group, m.sharing)/room)
	return rowLoad{
		seconds:        (1-m.shape.Stored.Sources)*m.sourceSeconds.at(x) + entries*cost.Start,
		samplerSeconds: taken/group*walkSeconds + walks*cost.Tally,
		entries:        entries,
	}
}
