// Package route holds the ways to answer a query, a file to each, and chooses
// among them. A route's file says when it applies, what it costs and which steps
// it takes. Nothing outside this package asks which route a plan has.
package route

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/pprflow/pprflow/internal/plan"
	"github.com/pprflow/pprflow/internal/step"
)

// All lists the routes. Of those that the planner may pick for a shape, it always
// pilots the first, and the earlier wins a tie.
var All = []*Route{
	FwBw,
	FwBwL1,
	Bidirectional,
	MatrixMax,
	MatrixAvg,
	Forward,
	Backward,
	Exact,
	Sweep,
}

// Route is one way to answer a query.
type Route struct {
	Name    plan.Method
	Promise plan.Promise
	// Shapes are those that it applies to. A query of another shape that names it
	// gets the first route of Otherwise that applies, or else is refused.
	Shapes    []plan.Shape
	Otherwise []*Route
	// Auto lets the planner pick it for a query that names no route.
	Auto bool
	// ByColumns, if set, is a second form of the route, which the planner takes where that
	// is cheaper.
	ByColumns *Route

	// Cost completes a plan that has only its settings: its thresholds, its sizes
	// and its seconds, as the model predicts them.
	Cost func(m *plan.Model, p *plan.Plan)
	// Pilot, if set, measures the model near a plan's thresholds.
	Pilot func(ctx context.Context, m *plan.Model, p *plan.Plan) error

	Steps step.Steps
}

// Named returns the route of that name, or nil.
func Named(name plan.Method) *Route {
	for _, r := range All {
		if r.Name == name {
			return r
		}
	}
	return nil
}

// Methods returns the values of --method, with the default first.
func Methods() []plan.Method {
	names := append(make([]plan.Method, 0, 1+len(All)), plan.Auto)
	for _, r := range All {
		names = append(names, r.Name)
	}
	return names
}

// Applies reports whether the route can answer a shape.
func (r *Route) Applies(shape plan.Shape) bool { return slices.Contains(r.Shapes, shape) }

// For returns the route that a query of that shape gets by naming r, or nil.
func (r *Route) For(shape plan.Shape) *Route {
	for _, candidate := range append([]*Route{r}, r.Otherwise...) {
		if candidate.Applies(shape) {
			return candidate
		}
	}
	return nil
}

// PushesBothWays reports whether the route multiplies the sources' estimates by
// the targets' residuals.
func (r *Route) PushesBothWays() bool { return r.Steps.Walks != nil }

// solves reports whether the route sweeps the whole graph.
func (r *Route) solves() bool { return r.Steps.Sampler != nil && r.Steps.Forward == nil }

// StartsAtTargets reports whether the target stage prepares what the route's samplers read.
func (r *Route) StartsAtTargets() bool { return r.PushesBothWays() || r.Steps.Columns != nil }

// Of returns a plan's route, unless no route can have made that plan for the shape.
func Of(p *plan.Plan, shape plan.Shape) (*Route, error) {
	r := Named(p.Method)
	if r != nil && p.ByColumns {
		r = r.ByColumns
	}
	if r == nil || !r.Applies(shape) || r.Promise != p.Promise {
		return nil, fmt.Errorf("its route %.40q is unknown to this release, or does not apply", p.Method)
	}
	pushesBack := r.PushesBothWays() || r.Steps.Target != nil
	if pushesBack && p.Backward == 0 || r.Steps.Forward != nil && !pushesBack && (!p.TakesWalks() || p.Push == plan.NoPush) {
		return nil, errors.New("a threshold is missing")
	}
	return r, nil
}
