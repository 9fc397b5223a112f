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
	// SeedNodes counts the nodes of all the sources.
	SeedNodes int
	// Targets lists those that a backward push would start from, as often as it would.
	Targets []uint32
	// Columns counts the different targets of a Matrix or of Pairs.
	Columns int
	// Crossed says that Pairs share so many ends that they are picked from the matrix of
	// all their sources and targets.
	Crossed bool
	// Width is the most scores that one row can have on its way to the aggregator.
	Width int
	// Filter holds the ranking options.
	Filter filter.Options
	// Index is nil if the query names none.
	Index *Stored
}

// OwnTargets reports whether each tile pushes from targets of its own.
func (q *Query) OwnTargets() bool { return q.Shape == Pairs && !q.Crossed }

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
	// LastScore is the lowest that those rankings ended at, or else 0.
	LastScore float64

	// Stake is the seconds of the best plan so far, and Budget those of counted work that
	// the next pilot may take. Pilots counts those that have run.
	Stake, Budget float64
	Pilots        int

	stored Stored
	// targetEdges counts the in-edges of all the targets.
	targetEdges float64
	// A source's x is w/PerEdge, and its residual is over its Z.
	targets, sources side
	sourceResidual   curve
	// lasting is the share of the walks that stop, and do not die.
	lasting float64
	local   localPilot
	hopeful bool
}

// NewModel starts from guesses that are right for a graph with no locality.
func NewModel(g *graph.Graph, s Settings, q Query) *Model {
	m := &Model{Graph: g, Settings: s, Query: q, Sharing: 1, lasting: 1}
	if q.Index != nil {
		m.stored = *q.Index
	}
	for _, t := range q.Targets {
		m.targetEdges += float64(g.In.Degree(t))
	}
	// A target costs in proportion to its in-edges.
	popularity := (m.targetEdges/float64(max(1, len(q.Targets))) + 1) / (m.degree() + 1)
	target, source := 0.07*m.degree()*popularity/s.Alpha(), 0.1/s.Alpha()
	m.targets.entries, m.targets.seconds = guess(target, 0, 1), guess(target*2*cost.Edge, 0.1, 1)
	m.sources.entries, m.sources.seconds = guess(source, 0, 1), guess(source*(2*cost.Edge+cost.Touch), 0.1, 1)
	m.sourceResidual = guess(0.6, -1, 0)
	return m
}

// Hopeful returns a copy that expects little growth beyond what the pilots have measured.
// It tells which plans are worth a longer pilot.
func (m *Model) Hopeful() *Model {
	hopeful := *m
	hopeful.hopeful = true
	return &hopeful
}

// KnowsSources reports whether a pilot has measured the forward push.
func (m *Model) KnowsSources() bool { return m.sources.reached > 0 }

// CutShort reports whether a larger Budget could tell more.
func (m *Model) CutShort() bool { return m.targets.spent > m.Budget/3 || m.sources.spent > m.Budget/3 }

// IgnorePushes makes pushes cost nothing, as if an index held them all.
func (m *Model) IgnorePushes() { m.stored = Stored{Sources: 1, Targets: 1} }

func secondsOf(c push.Counts) float64 {
	return float64(c.Pushes)*cost.Push + float64(c.Edges)*cost.Edge
}

func (m *Model) degree() float64 { return max(1, float64(m.Graph.Edges())/float64(m.Graph.Nodes())) }

// SweepSeconds is what one sweep of the whole graph costs.
func (m *Model) SweepSeconds() float64 {
	// The lanes of a large graph no longer fit the cache.
	edge := cost.SweepEdge * min(3, 1+float64(m.Graph.Nodes())/(1<<18))
	nodes := m.Graph.Nodes()
	if m.Query.Shape != TargetsAlone {
		nodes -= m.Graph.Dangling * 9 / 10 // these are left to the end
	}
	return float64(m.Graph.Edges())*edge + float64(nodes)*cost.SweepNode
}

// LayoutSeconds is what it costs to arrange the graph for sweeps, the first time.
func (m *Model) LayoutSeconds() float64 {
	const sweeps = 6
	return sweeps * m.SweepSeconds()
}

// walkSeconds grows with the graph, as more of a walk's reads miss the cache. A push
// keeps to one neighbourhood, and suffers less.
func (m *Model) walkSeconds() float64 {
	const cached, slowest = 4 << 20, 5
	bytes := float64(8*m.Graph.Nodes() + 4*m.Graph.Edges())
	return cost.Step * min(slowest, math.Pow(max(1, bytes/cached), 0.4)) * m.lasting / m.Settings.Alpha()
}

// passesSeconds is what a push costs that passes over the whole graph until its mass has
// fallen by a factor.
func (m *Model) passesSeconds(factor float64) float64 {
	pass := float64(m.Graph.Edges())*cost.Edge + float64(m.Graph.Nodes())*cost.Push
	return pass * (1 - math.Log(max(factor, 1))/math.Log1p(-m.Settings.Alpha())/2)
}

// pushSeconds is what one push costs. A push that spreads loses its residual to the
// threshold, but once it has reached every node, only to α. So at a high damping its
// cost then leaps.
func (m *Model) pushSeconds(s *side, x float64) float64 {
	seconds := s.seconds.at(x, m.hopeful)
	if !m.hopeful && 0 < s.reached && s.reached < x {
		if past := s.entries.at(x, false) / float64(m.Graph.Nodes()); past > 1 {
			seconds = max(seconds, m.passesSeconds(past))
		}
	}
	return min(seconds, m.passesSeconds(x))
}

// NormaliserSeconds is what solving for a plan's Z costs, the first time.
func (m *Model) NormaliserSeconds(p *Plan) float64 {
	if m.Graph.Dangling == 0 {
		return 0
	}
	return exact.NormaliserSweeps(m.Settings.Alpha(), p.neededTolerance()) * float64(m.Graph.Edges()) * cost.Edge
}

// TargetLoad is what one target costs at a backward threshold, with its residual sent on.
func (m *Model) TargetLoad(threshold float64) Load {
	entries := min(m.targets.entries.at(1/threshold, m.hopeful), float64(m.Graph.Nodes()))
	seconds := m.pushSeconds(&m.targets, 1/threshold)
	return Load{Seconds: (1-m.stored.Targets)*seconds + entries*cost.Residual, Entries: entries}
}

// WalklessLoad is TargetLoad where only the settled part at the sources is sent.
func (m *Model) WalklessLoad(threshold float64) Load {
	load := m.TargetLoad(threshold)
	sent := load.Entries * min(1, float64(m.Query.SeedNodes)/float64(m.Graph.Nodes()))
	return Load{Seconds: load.Seconds - (load.Entries-sent)*(cost.Residual-cost.Touch), Entries: sent}
}

// ResidualLeft is the ℓ1 norm that a plan's PerEdge leaves of the average source.
func (m *Model) ResidualLeft(p *Plan) float64 {
	return m.sourceResidual.at(p.Walks/p.PerEdge, m.hopeful)
}

// SourceLoad is what one source costs under a plan's forward push, if it uses w
// walks for each unit of residual.
func (m *Model) SourceLoad(p *Plan, w float64) Load {
	walkSeconds, perEdge := m.walkSeconds(), p.PerEdge
	if w == 0 || p.Push == NoPush {
		return Load{Seconds: cost.Push, SamplerSeconds: w * (walkSeconds + cost.Tally), Entries: 1, Walks: w}
	}
	x := w / perEdge
	walks := w * min(1, m.sourceResidual.at(x, m.hopeful))
	entries := min(m.sources.entries.at(x, m.hopeful), walks, float64(m.Graph.Nodes()))

	group := min(float64(m.Query.Rows), 256)
	room := perEdge*float64(m.Graph.Edges())/2 + float64(m.Graph.Nodes())/2
	taken := -room * math.Expm1(-walks*math.Pow(group, m.Sharing)/room)
	return Load{
		Seconds:        (1-m.stored.Sources)*m.pushSeconds(&m.sources, x) + entries*cost.Start,
		SamplerSeconds: taken/group*walkSeconds + walks*cost.Tally,
		Entries:        entries,
		Walks:          walks,
	}
}
