package intake

import (
	"context"

	"github.com/pprflow/pprflow/internal/graph"
	"github.com/pprflow/pprflow/internal/job"
	"github.com/pprflow/pprflow/internal/kernel/exact"
	"github.com/pprflow/pprflow/internal/kernel/product"
	"github.com/pprflow/pprflow/internal/plan"
	"github.com/pprflow/pprflow/internal/query"
	"github.com/pprflow/pprflow/internal/route"
	"github.com/pprflow/pprflow/messages"
)

// describe returns a job's rows and columns as the planner sees them.
func describe(j *job.Job, asked *messages.Query) plan.Query {
	q := plan.Query{
		Shape: j.Spec.Shape, Rows: j.Rows.Len(), Seeds: j.Rows.Seeds, SeedNodes: len(j.Rows.Nodes),
		Width: j.Width(asked.Top), Filter: j.Spec.Answer.Options,
	}
	switch j.Spec.Shape {
	case plan.Matrix:
		q.Targets, q.Columns, q.Width = j.Spec.Targets, len(j.Spec.Targets), j.Width(0) // only the aggregator ranks these
	case plan.TargetsAlone:
		q.Targets = j.Rows.Nodes
	case plan.Pairs:
		describePairs(&q, &j.Rows, asked.Index != "")
	}
	return q
}

// plan fills in the job's plan, and returns its route.
func (a acceptor) plan(ctx context.Context, g *graph.Graph, j *job.Job, q *messages.Query) (*route.Route, error) {
	settings, err := query.Settings(q, g.Nodes(), query.WireNames)
	if err != nil {
		return nil, err
	}
	described := describe(j, q)
	if q.Index != "" {
		if described.Index, err = a.pinIndex(ctx, j, q.Index, g, settings.Damping); err != nil {
			return nil, err
		}
	}
	p := &j.Spec.Plan
	if *p, err = route.Choose(ctx, g, settings, described); err != nil {
		return nil, err
	}
	if a.options.Revise != nil {
		a.options.Revise(p)
	}
	if q.Clustering {
		p.Seconds *= 4 // it pushes again, and further
	}
	if seconds, limit := p.Seconds+p.FirstSeconds, a.options.MaxSeconds; limit > 0 && seconds > limit {
		return nil, messages.ErrTooLarge.Withf("the batch is about %.3g s of work, past the limit of %g s: raise epsilon or delta, lower the damping, or split it", seconds, limit)
	}
	r, err := route.Of(p, j.Spec.Shape)
	if err == nil && j.Spec.Shape == plan.Pairs && (p.ByColumns || described.Crossed && r.PushesBothWays()) {
		j.Spec.Targets = job.Distinct(j.Rows.PairTargets)
		j.Spec.Listed = j.Spec.Targets
	}
	return r, err
}

// layOut orders the job's targets, and cuts its rows into tiles.
func layOut(j *job.Job, r *route.Route) {
	spec, size := &j.Spec, j.Spec.Plan.TileRows
	switch {
	case !r.PushesBothWays():
	case spec.OwnTargets():
		splitPairs(&j.Rows)
		j.TileEnds = pairTileEnds(&j.Rows, size)
		return
	case spec.Shape == plan.Matrix && len(spec.Targets) == len(spec.Listed) && len(spec.Listed) > 2*product.Columns:
		spec.Banded = true
		spec.Targets = spec.Order()
	}
	rows := j.Rows.Len()
	if r.Steps.Forward != nil { // tiles of nearly equal size share the most walks
		size = job.Pieces(rows, job.Pieces(rows, size))
	}
	for lo := 0; lo < rows; lo += size {
		j.TileEnds = append(j.TileEnds, uint32(min(rows, lo+size)))
	}
}

// normalise gives the rows their Z, if the route leaves the aggregator to divide by that.
// It travels with the job, so its tasks agree on it whatever their workers have seen.
func normalise(ctx context.Context, core *slot, g *graph.Graph, j *job.Job, r *route.Route) error {
	p := &j.Spec.Plan
	if r.Steps.Forward == nil && r.Steps.Columns == nil {
		return nil
	}
	if p.FirstSeconds > smallSeconds && !p.HasNormaliser(g) {
		if err := core.acquire(ctx, true); err != nil { // small queries must not wait for the solve
			return err
		}
	}
	return p.ReadNormaliser(ctx, g, func(z exact.Normaliser) {
		if z != nil {
			j.Rows.Z = make([]float64, j.Rows.Len())
			for row := range j.Rows.Z {
				j.Rows.Z[row] = z.Of(j.Rows.Seeds(row))
			}
		}
	})
}
