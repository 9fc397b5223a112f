package route

import (
	"context"
	"math"

	"github.com/pprflow/pprflow/internal/cost"
	"github.com/pprflow/pprflow/internal/graph"
	"github.com/pprflow/pprflow/internal/plan"
	"github.com/pprflow/pprflow/messages"
)

// Choose plans a query: by the route that it names, which must apply, or else by
// the cheapest.
func Choose(ctx context.Context, g *graph.Graph, s plan.Settings, q plan.Query) (plan.Plan, error) {
	m := plan.NewModel(g, s, q)
	best, err := choose(ctx, m)
	switch {
	case err != nil:
		return plan.Plan{}, err
	case !math.IsInf(best.Seconds, 1):
		if q.Shape == plan.Matrix { // which is the same by every route
			best.Seconds += float64(q.Rows) * float64(q.Columns) * cost.Score
		}
		return best, nil
	case q.Index != nil:
		return plan.Plan{}, messages.ErrTooLarge.Withf("the index's thresholds do not suit this bound and this many targets: leave the index out, or build one for this epsilon and delta").WithParameter("index")
	}
	return plan.Plan{}, messages.ErrTooLarge.Withf("method %s needs too many walks for this bound: raise epsilon or delta, or ask for an exact answer", s.Method).WithParameter("method")
}

// choose returns the best plan of the routes that may answer a query, in any of their forms.
func choose(ctx context.Context, m *plan.Model) (plan.Plan, error) {
	s, tooTight := &m.Settings, m.Settings.Bound.Epsilon < plan.LeastEpsilon
	if s.Method != plan.Auto {
		named := Named(s.Method).For(m.Query.Shape)
		if tooTight && named.Promise != plan.L1 {
			return plan.Plan{}, messages.ErrTooLarge.Withf("method %s needs an epsilon of at least %g: ask for an exact answer", s.Method, plan.LeastEpsilon).WithParameter("epsilon")
		}
		return piloted(ctx, m, named.appendForms(nil, m))
	}
	if _, solve := cheapest(m, Exact.appendForms(nil, m)); tooTight || solve.Seconds+solve.FirstSeconds <= plan.QuickSeconds {
		return solve, nil // a quick solve is always worth its accuracy
	}
	var routes []*Route
	for _, r := range All {
		if r.Auto && r.Applies(m.Query.Shape) {
			routes = r.appendForms(routes, m)
		}
	}
	best, err := piloted(ctx, m, routes)
	if err != nil {
		return best, err
	}
	return trySolve(ctx, m, routes, best)
}

// appendForms appends the route and, for a query with fewer targets than sources, its form by columns.
func (r *Route) appendForms(routes []*Route, m *plan.Model) []*Route {
	if q := &m.Query; r.ByColumns != nil && 0 < q.Columns && q.Columns < q.Rows {
		return append(routes, r, r.ByColumns)
	}
	return append(routes, r)
}

// plan returns the route's plan, by the model as it stands.
func (r *Route) plan(m *plan.Model) plan.Plan {
	p := plan.Plan{Settings: m.Settings, Promise: r.Promise}
	p.Method = r.Name
	r.Cost(m, &p)
	if r.solves() {
		p.Seconds += labelSeconds(m)
	}
	return p
}

// labelSeconds is what it costs that a solve gives every node a score, where the other
// routes stop at those that matter.
func labelSeconds(m *plan.Model) float64 {
	if q := &m.Query; (q.Shape == plan.SourcesAlone || q.Shape == plan.TargetsAlone) && m.Settings.Top == 0 {
		return float64(q.Rows) * float64(q.Width) * cost.Label
	}
	return 0
}

// price is what plans are compared by. It must not depend on whether this process has Z
// already. The geometric mean of the costs with and without is off by the least factor,
// whichever is true. At a damping so high that few queries share it, Z counts nearly in full.
func price(p *plan.Plan) float64 {
	const rareAlpha = 0.01
	return max(math.Sqrt(p.Seconds*(p.Seconds+p.FirstSeconds)), p.Seconds+p.FirstSeconds*(1-p.Alpha()/rareAlpha))
}

// cheapest returns the route of the least price, and its plan. The earlier wins a tie.
func cheapest(m *plan.Model, routes []*Route) (best *Route, p plan.Plan) {
	for _, r := range routes {
		if next := r.plan(m); best == nil || price(&next) < price(&p) {
			best, p = r, next
		}
	}
	return best, p
}

// worthwhile is how many times cheaper than the best plan a rival must be able to be, to be tested.
const worthwhile = 1.5

// piloted returns the cheapest plan, once pilots have tested it and any that might beat it.
// They start short and grow fourfold, since the first guess of what a plan costs, and so of
// what a pilot may, can be far off either way.
func piloted(ctx context.Context, m *plan.Model, routes []*Route) (plan.Plan, error) {
	const (
		leastBudget, firstBudget, growth, mostRounds = 1e-4, 1e-3, 4, 12
		// The shares of the best plan's seconds that a pilot may take to tune it, and to test a rival.
		tuning, testing = 1.0 / 32, 1.0 / 8
	)
	best, p := cheapest(m, routes)
	for round, budget := 0, firstBudget; round < mostRounds; round, budget = round+1, budget*growth {
		before := m.Pilots
		for i, r := range routes {
			m.Stake = p.Seconds
			tried, isRival := rival(m, r, &p)
			share := testing
			switch {
			case r.Pilot == nil:
				continue
			case isRival:
			case r == best:
				tried, share = p, tuning
			case round == 0 && (i == 0 || !m.Slight() && !m.KnowsSources()): // a guess alone must not rule out a route
				tried, share = r.plan(m), tuning
			default:
				continue
			}
			pilots, ranking := m.Pilots, m.Ranking
			m.Budget = min(budget, max(leastBudget, share*p.Seconds))
			if err := r.Pilot(ctx, m, &tried); err != nil {
				return plan.Plan{}, err
			}
			if m.Pilots > pilots || m.Ranking != ranking {
				best, p = cheapest(m, routes)
			}
		}
		if m.Pilots == before && (budget >= testing*p.Seconds || !m.CutShort()) {
			break
		}
	}
	return p, nil
}

// rival returns the plan that a route would have if what is not yet measured went well, and
// whether that is worth a pilot.
func rival(m *plan.Model, r *Route, best *plan.Plan) (hope plan.Plan, ok bool) {
	if r.Pilot == nil || m.Slight() {
		return hope, false
	}
	hope = r.plan(m.Hopeful())
	return hope, price(&hope)*worthwhile < price(best)
}
