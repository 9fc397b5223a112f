package plan

import (
	"math"

	"github.com/pprflow/pprflow/internal/cost"
	"github.com/pprflow/pprflow/internal/filter"
	"github.com/pprflow/pprflow/internal/graph"
	"github.com/pprflow/pprflow/internal/kernel/exact"
	"github.com/pprflow/pprflow/internal/kernel/push"
	"github.com/pprflow/pprflow/internal/kernel/sparse"
)

// PerEdgeMatrix is the walks that a forward push leaves for each out-edge where
// there is also a backward push, as found by search.
const PerEdgeMatrix = 3

// Query is a query with its labels resolved, as the planner sees it.
type Query struct {
	Shape Shape
	// Rows counts the sources or, with TargetsAlone, the targets. Seeds returns a source.
	Rows  int
	Seeds func(row int) sparse.Vector[float64]
	// Targets lists those that a backward push would start from.
	Targets []uint32
	// Width is the most scores that one row can have on its way to the aggregator.
	Width int
	// Filter holds the ranking options.
	Filter filter.Options
	// Index is nil if the query names none.
	Index *Stored
}

// Stored is what an index offers a query.
type Stored struct {
	// Forward and Backward are the thresholds of its pushes.
	Forward, Backward float64
	// Sources and Targets are the shares of those that it holds.
	Sources, Targets float64
}

// Model predicts a query's work at any threshold.
type Model struct {
	Graph    *graph.Graph
	Settings Settings
	Query    Query
	// Sharing is γ such that k sources need k^γ times the walks of one.
	Sharing float64
	// Ranking is what the best few of one row cost, once a pilot has measured it.
	Ranking *Load

	stored Stored
	// For one target, by the reciprocal of the threshold.
	targetSeconds, targetEntries curve
	// For one source, by w/PerEdge, the reciprocal of the threshold.
	sourceSeconds, sourceEntries, sourceResidual curve
}

// NewModel starts from guesses that are right for a graph with no locality.
func NewModel(g *graph.Graph, s Settings, q Query) *Model {
	m := &Model{Graph: g, Settings: s, Query: q, Sharing: 1}
	if q.Index != nil {
		m.stored = *q.Index
	}
	popularity := 0.0 // a target costs in proportion to its in-edges
	for _, t := range q.Targets {
		popularity += float64(g.In.Degree(t)+1) / (m.degree() + 1) / float64(len(q.Targets))
	}
	target, source := 0.07*m.degree()*popularity/s.Alpha(), 0.1/s.Alpha()
	m.targetEntries, m.targetSeconds = guess(target, 0, 1), guess(target*2*cost.Edge, 0.1, 1)
	m.sourceEntries, m.sourceSeconds = guess(source, 0, 1), guess(source*(2*cost.Edge+cost.Touch), 0.1, 1)
	m.sourceResidual = guess(0.6, -1, 0)
	return m
}

// IgnorePushes makes pushes cost nothing, as if an index held them all.
func (m *Model) IgnorePushes() { m.stored = Stored{Sources: 1, Targets: 1} }

func secondsOf(c push.Counts) float64 {
	return float64(c.Pushes)*cost.Push + float64(c.Edges)*cost.Edge
}

func (m *Model) degree() float64 { return max(1, float64(m.Graph.Edges())/float64(m.Graph.Nodes())) }

// SweepSeconds is what one sweep of the whole graph costs.
func (m *Model) SweepSeconds() float64 {
	// Eight lanes of a large graph no longer fit the cache.
	edge := cost.SweepEdge * min(3, 1+float64(m.Graph.Nodes())/(1<<18))
	return float64(m.Graph.Edges())*edge + float64(m.Graph.Nodes())*cost.SweepNode
}

// walkSeconds grows with the graph, as more of a walk's reads miss the cache. A push
// keeps to one neighbourhood, and suffers less.
func (m *Model) walkSeconds() float64 {
	const cached, slowest = 4 << 20, 5
	bytes := float64(8*m.Graph.Nodes() + 4*m.Graph.Edges())
	return cost.Step * min(slowest, math.Pow(max(1, bytes/cached), 0.4)) / m.Settings.Alpha()
}

// pushEverywhereSeconds stands for a push that was too long to measure: one that
// sweeps the graph until its mass has decayed to the threshold.
func (m *Model) pushEverywhereSeconds(threshold float64) float64 {
	return float64(m.Graph.Edges()) * cost.Edge * math.Log(threshold) / math.Log1p(-m.Settings.Alpha()) / 2
}

// NormaliserSeconds is what solving for Z costs, the first time.
func (m *Model) NormaliserSeconds() float64 {
	if m.Graph.Dangling == 0 {
		return 0
	}
	return exact.Sweeps(m.Settings.Alpha(), m.Settings.normaliserTolerance()) * float64(m.Graph.Edges()) * cost.Edge
}

// TargetLoad is what one target costs at a backward threshold.
func (m *Model) TargetLoad(threshold float64) Load {
	entries := min(m.targetEntries.at(1/threshold), float64(m.Graph.Nodes()))
	return Load{Seconds: (1-m.stored.Targets)*m.targetSeconds.at(1/threshold) + entries*cost.Residual, Entries: entries}
}

// ResidualLeft is the ℓ1 norm that a plan's PerEdge leaves of the average source.
func (m *Model) ResidualLeft(p *Plan) float64 { return m.sourceResidual.at(p.Walks / p.PerEdge) }

// SourceLoad is what one source costs under a plan's forward push, if it uses w
// walks for each unit of residual.
func (m *Model) SourceLoad(p *Plan, w float64) Load {
	walkSeconds, perEdge := m.walkSeconds(), p.PerEdge
	if w == 0 || p.Push == NoPush {
		return Load{Seconds: cost.Push, SamplerSeconds: w * (walkSeconds + cost.Tally), Entries: 1, Walks: w}
	}
	x := w / perEdge
	walks := w * min(1, m.sourceResidual.at(x))
	entries := min(m.sourceEntries.at(x), walks, float64(m.Graph.Nodes()))

	group := min(float64(m.Query.Rows), 256)
	room := perEdge*float64(m.Graph.Edges())/2 + float64(m.Graph.Nodes())/2
	taken := -room * math.Expm1(-walks*math.Pow(group, m.Sharing)/room)
	return Load{
		Seconds:        (1-m.stored.Sources)*m.sourceSeconds.at(x) + entries*cost.Start,
		SamplerSeconds: taken/group*walkSeconds + walks*cost.Tally,
		Entries:        entries,
		Walks:          walks,
	}
}
