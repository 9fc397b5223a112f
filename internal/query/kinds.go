package query

import (
	"slices"
	"strings"

	"github.com/pprflow/pprflow/internal/filter"
	"github.com/pprflow/pprflow/internal/graph"
	"github.com/pprflow/pprflow/internal/plan"
	"github.com/pprflow/pprflow/messages"
)

func checkKind(field, kind string, name Spelling) error {
	if before, _, found := strings.Cut(kind, ":"); found {
		return bad(field, "%s is %s, but a kind ends before the first colon: try %s", name(field), Quote(kind), Quote(before))
	}
	return nil
}

// Filter returns a query's ranking options. A kind is among them only for the side
// that has no list.
func Filter(q *messages.Query) filter.Options {
	options := filter.Options{ExcludeSources: q.ExcludeSources, ExcludeNeighbors: q.ExcludeNeighbors, DegreeExponent: q.DegreeExponent}
	switch plan.ShapeOf(q) {
	case plan.SourcesAlone:
		options.Kind = q.TargetKind
	case plan.TargetsAlone:
		options.Kind = q.SourceKind
	}
	return options
}

// CheckKinds refuses a query that names a kind which the graph lacks.
func CheckKinds(g *graph.Graph, q *messages.Query) error {
	for _, k := range []struct{ field, kind string }{{"source_kind", q.SourceKind}, {"target_kind", q.TargetKind}} {
		if k.kind != "" && len(g.OfKind(k.kind, 1)) == 0 {
			return bad(k.field, "the graph has no node of kind %s, with a label such as %s; %s", Quote(k.kind), Quote(k.kind+":7"), describeKinds(g))
		}
	}
	return nil
}

func describeKinds(g *graph.Graph) string {
	const most = 8
	kinds := g.Kinds(most + 1)
	if len(kinds) == 0 {
		return "its labels have no kinds"
	}
	for i, kind := range kinds {
		kinds[i] = Quote(kind)
	}
	if len(kinds) > most {
		kinds[most] = "…"
	}
	return "its kinds are " + strings.Join(kinds, ", ")
}

// Sources returns the nodes of a query's sources, where those are single nodes.
func (f *Finder) Sources(q *messages.Query) []uint32 {
	if q.SourceKind != "" {
		return f.Graph.OfKind(q.SourceKind, 0)
	}
	return f.List("sources", q.Sources, q.AllSources)
}

// Targets returns the nodes of a query's targets.
func (f *Finder) Targets(q *messages.Query) []uint32 {
	if q.TargetKind != "" && len(q.Targets) == 0 {
		return f.Graph.OfKind(q.TargetKind, 0)
	}
	return slices.DeleteFunc(f.List("targets", q.Targets, q.AllTargets), func(v uint32) bool {
		return q.TargetKind != "" && !f.Graph.HasKind(v, q.TargetKind)
	})
}
