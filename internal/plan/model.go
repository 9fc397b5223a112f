package plan

import (
	"context"
	"math"

	"github.com/pprflow/pprflow/internal/graph"
	"github.com/pprflow/pprflow/internal/kernel/push"
	"github.com/pprflow/pprflow/internal/kernel/random"
	"github.com/pprflow/pprflow/internal/kernel/sparse"
	"github.com/pprflow/pprflow/internal/kernel/walk"
)

// What one unit of counted work costs, all the way through the pipeline. Only
// the ratios steer the plan.
const (
	pushSeconds     = 20e-9
	edgeSeconds     = 2e-9
	residualSeconds = 14e-9 // an entry of R: arranged, sent and joined
	touchSeconds    = 4e-9  // a node that a forward push reached
	startSeconds    = 8e-9  // a node that a source starts walks from
	stepSeconds     = 3.5e-9
	tallySeconds    = 10e-9 // a walk that a source uses, up to its row of R
	multiplySeconds = 1e-9
	scoreSeconds    = 4e-9

	sweepEdgeSeconds = 0.8e-9
	sweepNodeSeconds = 5e-9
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
}

// curve is the power law that has the value y at x.
type curve struct{ x, y, power float64 }

func (c curve) at(x float64) float64 { return c.y * math.Pow(x/c.x, c.power) }

// pilotSpan is the ratio of the two thresholds at which a pilot measures.
const pilotSpan = 4

// through returns the curve through y[0] at x/pilotSpan and y[1] at x, with a
// power from least to most.
func through(x float64, y [2]float64, least, most float64) curve {
	power := most
	if y[0] > 0 && y[1] > 0 {
		power = max(least, min(most, math.Log(y[1]/y[0])/math.Log(pilotSpan)))
	}
	return curve{x, y[1], power}
}

func (m *model) rows() int {
	if m.shape.Sources > 0 {
		return m.shape.Sources
	}
	return len(m.shape.Targets)
}

func (m *model) sweepSeconds() float64 {
	// Eight lanes of a large graph no longer fit the cache.
	edge := sweepEdgeSeconds * min(3, 1+float64(m.g.Nodes())/(1<<18))
	return float64(m.g.Edges())*edge + float64(m.g.Nodes())*sweepNodeSeconds
}

func (m *model) targetLoad(threshold float64) rowLoad {
	entries := min(m.targetEntries.at(1/threshold), float64(m.g.Nodes()))
	return rowLoad{seconds: m.targetSeconds.at(1/threshold) + entries*residualSeconds, entries: entries}
}

func (m *model) sourceLoad(w, perEdge float64) rowLoad {
	walkSeconds := stepSeconds / m.settings.Alpha()
	if w == 0 || perEdge == 0 {
		return rowLoad{seconds: pushSeconds, samplerSeconds: w * (walkSeconds + tallySeconds), entries: 1}
	}
	x := w / perEdge
	walks := w * min(1, m.sourceResidual.at(x))
	entries := min(m.sourceEntries.at(x), walks, float64(m.g.Nodes()))

	group := min(float64(m.rows()), 256)
	room := perEdge*float64(m.g.Edges())/2 + float64(m.g.Nodes())/2
	taken := -room * math.Expm1(-walks*math.Pow(group, m.sharing)/room)
	return rowLoad{
		seconds:        m.sourceSeconds.at(x) + entries*startSeconds,
		samplerSeconds: taken/group*walkSeconds + walks*tallySeconds,
		entries:        entries,
	}
}

// pilot fits the curves by pushing from a few of the query's own nodes. Where
// even one would be a good part of the whole job, it keeps a guess that is
// right for a graph with no locality.
func (m *model) pilot(ctx context.Context) error {
	// The reciprocal of the lowest threshold that a pilot pushes to, which bounds its work.
	finest := 4e5 * m.settings.Alpha()
	degree := max(1, float64(m.g.Edges())/float64(m.g.Nodes()))
	popularity := 0.0 // a target costs in proportion to its in-edges
	for _, t := range m.shape.Targets {
		popularity += float64(m.g.In.Degree(t)+1) / (degree + 1) / float64(len(m.shape.Targets))
	}
	m.targetEntries = curve{1, 0.07 * degree * popularity / m.settings.Alpha(), 1}
	m.targetSeconds = curve{1, m.targetEntries.y * 2 * edgeSeconds, 1}
	m.sourceEntries = curve{1, 0.1 / m.settings.Alpha(), 1}
	m.sourceSeconds = curve{1, m.sourceEntries.y * (2*edgeSeconds + touchSeconds), 1}
	m.sourceResidual, m.sharing = curve{1, 0.6, 0}, 1

	// Measure near where the two sides would balance if the guess were right.
	sources, targets := m.shape.Sources, len(m.shape.Targets)
	budget := m.settings.Bound.Walks(1)
	threshold, w := m.settings.walklessThreshold(), budget
	if sources > 0 && targets > 0 {
		threshold = min(1, 0.7*math.Sqrt(degree/budget*float64(targets)/float64(sources)))
		w *= threshold
	}
	pilots := func(count int, whole bool) int { return min(8, max(count/64, sparse.Count(count > 0 && whole))) }

	p := push.New(m.g, m.settings.Alpha())
	defer p.Release()
	key := random.NewKey(m.settings.RandomSeed, random.Pilot)
	if n := pilots(targets, sources == 0); n > 0 {
		if err := m.pilotTargets(ctx, p, n, max(pilotSpan, min(1/threshold, finest/degree)), key.Uniform(0)); err != nil {
			return err
		}
	}
	if n := pilots(sources, targets == 0 && m.settings.Top == 0); n > 0 && m.settings.Method != Bidirectional {
		return m.pilotSources(ctx, p, n, max(pilotSpan, min(w/perEdgeMatrix, finest/4)), key.Uniform(1))
	}
	return nil
}

// measure pushes to the two thresholds of a pilot at x, and calls each with the
// seconds that the push has cost so far.
func measure(ctx context.Context, p *push.Pusher, x float64, each func(rung int, seconds float64)) error {
	p.Counts = push.Counts{}
	for rung, threshold := range []float64{pilotSpan / x, 1 / x} {
		if err := p.Run(ctx, threshold); err != nil {
			return err
		}
		each(rung, float64(p.Pushes)*pushSeconds+float64(p.Edges)*edgeSeconds)
	}
	return nil
}

// pilotTargets draws n targets, evenly spaced by weight. A few popular targets
// can cost more than all the rest, so they are drawn more often and count less.
func (m *model) pilotTargets(ctx context.Context, p *push.Pusher, n int, x, offset float64) error {
	weight := func(t uint32) float64 { return math.Pow(float64(m.g.In.Degree(t)+1), 0.75) }
	total := 0.0
	for _, t := range m.shape.Targets {
		total += weight(t)
	}
	var seconds, entries [2]float64
	step, drawn, sum := total/float64(n), 0.0, 0.0
	for _, t := range m.shape.Targets {
		sum += weight(t)
		draws := math.Ceil(sum/step-offset) - drawn
		if draws < 1 {
			continue
		}
		drawn += draws
		share := draws * step / weight(t) / float64(len(m.shape.Targets))
		p.Backward(t)
		err := measure(ctx, p, x, func(rung int, s float64) {
			seconds[rung] += share * s
			entries[rung] += share * float64(p.Touched())
		})
		if err != nil {
			return err
		}
	}
	m.targetSeconds, m.targetEntries = through(x, seconds, 0.1, 1.2), through(x, entries, 0, 1.2)
	return nil
}

func (m *model) pilotSources(ctx context.Context, p *push.Pusher, n int, x, offset float64) error {
	pool := walk.NewPool(m.g, m.settings.Alpha(), 0)
	defer pool.Release()
	rounder := walk.NewRounder(0)
	var seconds, entries, left [2]float64
	var residual sparse.Vector[float32]
	walks := 0
	for i := range n {
		p.Forward(m.shape.Seeds(int((float64(i) + offset) / float64(n) * float64(m.shape.Sources))))
		err := measure(ctx, p, x, func(rung int, s float64) {
			residual.Truncate(0)
			push.AppendResidual(p, &residual)
			starts := rounder.Round(residual, perEdgeMatrix*x*math.Pow(pilotSpan, float64(rung-1)))
			seconds[rung] += (s + float64(p.Touched())*touchSeconds) / float64(n)
			entries[rung] += float64(len(starts.Nodes)) / float64(n)
			left[rung] += residual.Sum() / float64(n)
			if rung == 1 {
				pool.Need(starts)
				walks += starts.Walks()
			}
		})
		if err != nil {
			return err
		}
	}
	m.sourceSeconds, m.sourceEntries = through(x, seconds, 0.1, 1.2), through(x, entries, 0, 1.2)
	m.sourceResidual = through(x, left, -1, 0)
	if n > 1 && walks > 0 {
		m.sharing = math.Log(float64(pool.Needed()*n)/float64(walks)) / math.Log(float64(n))
	}
	return nil
}
