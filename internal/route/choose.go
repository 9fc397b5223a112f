package route

import (
	"context"
	"math"

	"github.com/pprflow/pprflow/internal/graph"
	"github.com/pprflow/pprflow/internal/plan"
	"github.com/pprflow/pprflow/messages"
)

// Choose plans a query: by the route that it names, which must apply, or else by
// the cheapest.
func Choose(ctx context.Context, g *graph.Graph, s plan.Settings, q plan.Query) (plan.Plan, error) {
	m := plan.NewModel(g, s, q)
	tooTight := s.Bound.Epsilon < plan.LeastEpsilon
	var candidates []*Route
	if s.Method != plan.Auto {
		candidates = append(candidates, Named(s.Method).For(q.Shape))
	} else if solve := Exact.plan(m); tooTight || solve.Seconds <= plan.QuickSeconds {
		return solve, nil // a quick solve is always worth its accuracy
	}
	for _, r := range All {
		if s.Method == plan.Auto && r.Auto && r.Applies(q.Shape) {
			candidates = append(candidates, r)
		}
	}
	if tooTight && candidates[0].Promise != plan.L1 {
		return plan.Plan{}, messages.ErrTooLarge.Withf("method %s needs an epsilon of at least %g: ask for an exact answer", s.Method, plan.LeastEpsilon).WithParameter("epsilon")
	}

	best, err := candidates[0].piloted(ctx, m)
	if err != nil {
		return plan.Plan{}, err
	}
	for _, r := range candidates[1:] {
		if p := r.plan(m); p.Seconds < best.Seconds {
			best = p
		}
	}
	switch {
	case !math.IsInf(best.Seconds, 1):
		return best, nil
	case q.Index != nil:
		return plan.Plan{}, messages.ErrTooLarge.Withf("the index's thresholds do not suit this bound and this many targets: leave the index out, or build one for this epsilon and delta").WithParameter("index")
	}
	return plan.Plan{}, messages.ErrTooLarge.Withf("method %s needs too many walks for this bound: raise epsilon or delta, or ask for an exact answer", s.Method).WithParameter("method")
}

// plan returns the route's plan, by the model as it stands.
func (r *Route) plan(m *plan.Model) plan.Plan {
	p := plan.Plan{Settings: m.Settings, Promise: r.Promise}
	p.Method = r.Name
	r.Cost(m, &p)
	return p
}

// piloted is plan, once the model has been measured near the thresholds chosen.
func (r *Route) piloted(ctx context.Context, m *plan.Model) (plan.Plan, error) {
	const rounds = 2
	p := r.plan(m)
	for round := 0; round < rounds && r.Pilot != nil; round++ {
		if err := r.Pilot(ctx, m, &p); err != nil {
			return plan.Plan{}, err
		}
		p = r.plan(m)
	}
	return p, nil
}
