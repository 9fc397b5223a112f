package plan

import (
	"context"
	"math"

	"github.com/pprflow/pprflow/internal/cost"
	"github.com/pprflow/pprflow/internal/kernel/exact"
	"github.com/pprflow/pprflow/internal/kernel/push"
	"github.com/pprflow/pprflow/internal/kernel/sparse"
)

// localPilot is what a pilot has found of the local pushes that an exact solve tries first.
type localPilot struct {
	tried, solved int
	seconds       float64
}

// localPilots returns how many rows a pilot must try. A few tell how to cut a batch. To choose
// the route on the hope that no row needs a sweep takes more, as long as none has.
func (m *Model) localPilots() int {
	const few, many = 8, 32
	if m.Settings.Method == Auto && m.local.solved == m.local.tried {
		return min(m.Query.Rows, many)
	}
	return min(m.Query.Rows, few)
}

// LocalSolves returns the share of the rows that a local push solves exactly, and the
// seconds of trying it for one. It expects nothing of them until a pilot has ended.
func (m *Model) LocalSolves() (share, seconds float64) {
	const hopedSeconds = 3e-4
	switch l := m.local; {
	case !exact.WorthLocal(m.Graph):
	case l.tried == 0 && m.hopeful:
		return 1, hopedSeconds
	case l.tried >= m.localPilots() || m.hopeful:
		return float64(l.solved) / float64(l.tried), l.seconds / float64(l.tried)
	}
	return 0, 0
}

// PilotLocal tries local pushes at a tolerance, for as many more rows as the budget allows.
func (m *Model) PilotLocal(ctx context.Context, plan *Plan, tolerance float64) (err error) {
	l := &m.local
	if !exact.WorthLocal(m.Graph) || l.tried >= m.localPilots() || l.tried == 0 && plan.Seconds < QuickSeconds/4 {
		return nil
	}
	p := push.New(m.Graph, m.Settings.Alpha())
	defer p.Release()
	local := exact.NewLocal(m.Graph, p, tolerance)
	var scores sparse.Vector[float64]
	for end := l.seconds + m.Budget; err == nil && l.tried < m.localPilots() && l.seconds <= end; l.tried++ {
		// Multiples of the golden ratio are spread evenly, wherever they stop.
		_, place := math.Modf(m.offset(1) + math.Phi*float64(l.tried))
		row := int(place * float64(m.Query.Rows))
		var solved bool
		if p.Counts = (push.Counts{}); m.Query.Shape == TargetsAlone {
			solved, err = local.Backward(ctx, &scores, m.Query.Targets[row], m.Query.Rows, nil)
		} else {
			solved, err = local.Forward(ctx, &scores, m.Query.Seeds(row))
		}
		l.solved += sparse.Count(solved)
		l.seconds += secondsOf(p.Counts) + float64(p.Touched())*cost.Touch
	}
	m.Pilots++
	return err
}
