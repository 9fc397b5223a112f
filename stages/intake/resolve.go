package intake

import (
	"maps"
	"slices"

	"github.com/pprflow/pprflow/internal/job"
	"github.com/pprflow/pprflow/internal/kernel/sparse"
	"github.com/pprflow/pprflow/internal/plan"
	"github.com/pprflow/pprflow/internal/query"
	"github.com/pprflow/pprflow/messages"
)

// resolve fills in the job's nodes, and returns how many labels it skipped.
func resolve(j *job.Job, f *query.Finder, q *messages.Query) (skipped int, err error) {
	if err := query.CheckKinds(f.Graph, q); err != nil {
		return 0, err
	}
	rows, spec := &j.Rows, &j.Spec
	switch {
	case spec.Shape == plan.Pairs:
		addPairs(rows, f, q.Pairs)
	case spec.Shape == plan.TargetsAlone:
		rows.Nodes = f.Targets(q)
	case len(q.Personalization) > 0:
		rows.Sets = true
		for i, set := range q.Personalization {
			addSet(rows, f, set, query.SetName(q, i))
		}
	default:
		rows.Nodes = f.Sources(q)
	}
	if spec.Shape == plan.Matrix {
		spec.Listed = f.Targets(q)
		spec.Targets = job.Distinct(spec.Listed)
	}

	switch empty := rows.Len() == 0 || spec.Shape == plan.Matrix && len(spec.Listed) == 0; {
	case f.Graph.Nodes() == 0 && f.Unknown == 0:
		return 0, messages.ErrBadQuery.Withf("the graph has no nodes")
	case f.Unknown > 0 && !q.SkipUnknown:
		return 0, f.Refusal("")
	case empty && f.Unknown == 0:
		return 0, messages.ErrBadQuery.Withf("none of the targets is of kind %s", query.Quote(q.TargetKind)).WithParameter("target_kind")
	case empty:
		return 0, f.Refusal("; skipping leaves nothing to score")
	}
	return f.Unknown, nil
}

// addSet adds a seed set with its members in rising order, unless none of those
// with any weight is in the graph.
func addSet(rows *job.Rows, f *query.Finder, set messages.SeedSet, name string) {
	var known sparse.Vector[float64] // may repeat a node
	largest := 0.0                   // dividing by it keeps the total finite
	for i, label := range set.Nodes {
		weight := 1.0
		if len(set.Weights) > 0 {
			weight = set.Weights[i]
		}
		if v, ok := f.Find("personalization", label); ok && weight > 0 {
			known.Append(v, weight)
			largest = max(largest, weight)
		}
	}
	weights, total := map[uint32]float64{}, 0.0
	for i, v := range known.Nodes {
		weights[v] += known.Values[i] / largest
		total += known.Values[i] / largest
	}
	if total == 0 {
		return
	}
	for _, v := range slices.Sorted(maps.Keys(weights)) {
		rows.Nodes, rows.Weights = append(rows.Nodes, v), append(rows.Weights, weights[v]/total)
	}
	rows.SetEnds, rows.SetNames = append(rows.SetEnds, uint32(len(rows.Nodes))), append(rows.SetNames, name)
}
