package query

import (
	"math"
	"slices"
	"strings"
	"time"

	"github.com/pprflow/pprflow/internal/kernel/bound"
	"github.com/pprflow/pprflow/internal/plan"
	"github.com/pprflow/pprflow/internal/route"
	"github.com/pprflow/pprflow/messages"
)

// Settings reads the parameters of a query on a graph of n nodes.
func Settings(q *messages.Query, n int, name Spelling) (plan.Settings, error) {
	r := reader{name: name}
	s := plan.Settings{
		Damping: r.number("damping", q.Damping, plan.DefaultDamping, 0, 0.9999),
		Bound: bound.Bound{
			Epsilon:  r.number("epsilon", q.Epsilon, plan.DefaultEpsilon, 1e-9, 0.99),
			Delta:    r.number("delta", q.Delta, plan.DefaultDelta(n), 1e-15, 1),
			FailProb: r.number("fail_prob", q.FailProb, plan.DefaultFailProb, 1e-30, 0.99),
		},
		RandomSeed: q.RandomSeed,
		Top:        min(q.Top, math.MaxInt32),
		Groups:     q.Groups,
		Method:     choice(&r, "method", q.Method, route.Methods()),
		Partition:  choice(&r, "partition", q.Partition, plan.Partitions),
		Merge:      choice(&r, "merge", q.Merge, plan.Merges),
	}
	if shape := plan.ShapeOf(q); q.Top > 0 && q.Delta == nil && (shape == plan.SourcesAlone || shape == plan.TargetsAlone) {
		s.Floor = plan.DefaultFloor
	}
	if q.Top < 0 {
		r.fail("top", "%s is %d, want 1 or more", name("top"), q.Top)
	}
	if q.Groups < 0 || q.Groups > plan.MaxGroups {
		r.fail("groups", "%s is %d, want 1 to %d", name("groups"), q.Groups, plan.MaxGroups)
	}
	if r.err == nil {
		s.Method = r.method(q, s)
	}
	return s, r.err
}

// method returns the route that the query's parameters ask for between them, or plan.Auto.
func (r *reader) method(q *messages.Query, s plan.Settings) plan.Method {
	shape, method, asked := plan.ShapeOf(q), s.Method, r.name("method")+" "+string(s.Method)
	if q.Exact {
		if method != plan.Auto && method != route.Exact.Name {
			r.fail("exact", "%s and %s exclude each other", r.name("exact"), asked)
		}
		method, asked = route.Exact.Name, r.name("exact")
	}
	named := route.Named(method)
	if named != nil && named.For(shape) == nil {
		r.fail("method", "%s needs %s", asked, describe(named.Shapes))
	}

	// Some parameters are about the backward push, and so choose a route that has one.
	for _, p := range []struct {
		given        bool
		field, value string
		shapes       []plan.Shape
	}{
		{s.Partition.BySurrogate(), "partition", " " + string(s.Partition), matrix},
		{q.Clustering, "clustering", "", matrix},
		{q.Index != "", "index", "", route.FwBw.Shapes},
	} {
		switch {
		case !p.given:
		case named != nil && !named.PushesBothWays():
			r.fail(p.field, "%s and %s exclude each other", asked, r.name(p.field)+p.value)
		case !slices.Contains(p.shapes, shape):
			r.fail(p.field, "%s needs %s", r.name(p.field)+p.value, describe(p.shapes))
		case named == nil:
			method = route.FwBw.Name
		}
	}
	return method
}

var matrix = []plan.Shape{plan.Matrix}

// describe says what a query must have in order to be of one of the shapes.
func describe(shapes []plan.Shape) string {
	var ways []string
	switch {
	case slices.Contains(shapes, plan.SourcesAlone) && slices.Contains(shapes, plan.Matrix):
		ways = append(ways, "sources")
	case slices.Contains(shapes, plan.SourcesAlone):
		ways = append(ways, "sources and no list of targets")
	case slices.Contains(shapes, plan.Matrix):
		ways = append(ways, "both sources and a list of targets")
	}
	if slices.Contains(shapes, plan.TargetsAlone) {
		ways = append(ways, "targets and no sources")
	}
	if slices.Contains(shapes, plan.Pairs) {
		ways = append(ways, "pairs")
	}
	return strings.Join(ways, ", or ")
}

// reader keeps the first error among several parameters.
type reader struct {
	name Spelling
	err  error
}

func (r *reader) fail(field, format string, args ...any) {
	if r.err == nil {
		r.err = bad(field, format, args...)
	}
}

func (r *reader) number(field string, given *float64, fallback, least, most float64) float64 {
	if given == nil {
		return fallback
	}
	if !(*given >= least && *given <= most) {
		r.fail(field, "%s is %v, want %v to %v", r.name(field), *given, least, most)
	}
	return *given
}

func choice[T ~string](r *reader, field, given string, allowed []T) T {
	if given == "" {
		return allowed[0]
	}
	if !slices.Contains(allowed, T(given)) {
		r.fail(field, "%s is %q, want one of %s", r.name(field), given, strings.Join(plan.Names(allowed), ", "))
	}
	return T(given)
}

// Timeout returns a query's own timeout, or zero if it has none.
func Timeout(q *messages.Query) (time.Duration, error) {
	const century = 100 * 365 * 24 * 3600 // which a Duration can hold
	if !(q.Timeout >= 0) {
		return 0, bad("timeout", "timeout is %g, want 0 or more seconds", q.Timeout)
	}
	return time.Duration(math.Ceil(min(q.Timeout, century) * 1e9)), nil
}
