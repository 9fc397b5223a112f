// Package intake is the first stage. It accepts a query, which makes a job of it,
// and then cuts each tile that the runner lets in into tasks.
package intake

import (
	"context"
	"fmt"

	"github.com/pprflow/pprflow/internal/flow"
	"github.com/pprflow/pprflow/internal/graph"
	"github.com/pprflow/pprflow/internal/job"
	"github.com/pprflow/pprflow/internal/kernel/exact"
	"github.com/pprflow/pprflow/internal/kernel/product"
	"github.com/pprflow/pprflow/internal/plan"
	"github.com/pprflow/pprflow/internal/query"
	"github.com/pprflow/pprflow/internal/revision"
	"github.com/pprflow/pprflow/internal/route"
	"github.com/pprflow/pprflow/internal/step"
	"github.com/pprflow/pprflow/messages"
)

// A batch is small if it is at most this much work, and this many scores.
const (
	smallSeconds = 0.025
	smallScores  = 1 << 17
)

// Acceptor returns the function that checks a query, pins its graph's version,
// resolves its labels and plans it.
func Acceptor(graphs step.Graphs, options step.Options) flow.Acceptor {
	return acceptor{graphs, options}.accept
}

type acceptor struct {
	graphs  step.Graphs
	options step.Options
}

func (a acceptor) accept(ctx context.Context, request flow.Request) (flow.Accepted, error) {
	q := &request.Query
	if err := query.Check(q, query.WireNames); err != nil {
		return flow.Accepted{}, err
	}
	version, err := a.graphs.Resolve(ctx, q.Graph, query.Staleness(q))
	if err != nil {
		return flow.Accepted{}, err
	}
	g, release, err := a.graphs.Open(ctx, version)
	if err != nil {
		return flow.Accepted{}, fmt.Errorf("open the graph: %w", err)
	}
	defer release()
	core := &slot{request: &request} // taken only now, since a download needs none
	if err := core.acquire(ctx, false); err != nil {
		return flow.Accepted{}, err
	}
	defer core.release()
	if q.Explain {
		return a.explanation(ctx, core, g, version, request)
	}
	return a.scores(ctx, core, g, version, request)
}

// scores makes the job of a query for scores, on the given version of its graph.
func (a acceptor) scores(ctx context.Context, core *slot, g *graph.Graph, version string, request flow.Request) (flow.Accepted, error) {
	q := &request.Query
	j := &job.Job{Version: job.Version, Spec: job.Spec{GraphVersion: version, Nodes: g.Nodes(), Shape: plan.ShapeOf(q)}}
	skipped, err := resolve(j, &query.Finder{Graph: g, Thorough: a.options.ThoroughHints}, q)
	if err != nil {
		return flow.Accepted{}, err
	}
	j.Spec.Answer = answerOf(request, j.Spec.Shape)
	scores, err := a.checkSize(j, request)
	if err != nil {
		return flow.Accepted{}, err
	}
	if err := a.plan(ctx, core, g, j, q); err != nil {
		return flow.Accepted{}, err
	}

	receipt := messages.Receipt{IndexVersion: j.Spec.IndexVersion, Method: string(j.Spec.Plan.Method), Rows: j.AnswerRows(), Skipped: skipped}
	receipt.GraphVersion, receipt.Revision = revision.Split(version)
	if receipt.Pairs = j.Spec.Shape == plan.Pairs; j.Spec.Answer.Full {
		receipt.Columns = j.Width(0)
	}
	return flow.Accepted{
		Job: j, Receipt: receipt, Stages: route.Named(j.Spec.Plan.Method).Steps.Stages(),
		Small: j.Spec.Plan.Seconds <= smallSeconds && scores <= smallScores,
	}, nil
}

func answerOf(request flow.Request, shape plan.Shape) job.Answer {
	q := &request.Query
	listed, options := shape == plan.Matrix && !q.AllSources && q.SourceKind == "", query.Filter(q)
	return job.Answer{
		Full:       shape != plan.Pairs && (q.Dense || listed && q.Top == 0 && !options.Excludes()),
		Zeros:      listed,
		Options:    options,
		Packed:     q.Packed && !request.OneChunk,
		JSON:       request.JSON,
		ChunkBytes: request.ChunkBytes,
		Clustering: q.Clustering,
	}
}

// checkSize returns the most scores that the answer can hold, if that is allowed.
func (a acceptor) checkSize(j *job.Job, request flow.Request) (int64, error) {
	const leastScoreBytes = 4 // a score and its label
	scores := int64(j.Rows.Len()) * int64(j.Width(request.Query.Top))
	if limit := a.options.MaxScores; limit > 0 && scores > limit {
		return 0, messages.ErrTooLarge.Withf("the answer could hold %d scores, past the limit of %d: ask for the top few, or split the batch", scores, limit)
	}
	certain := int64(j.Rows.Len())
	if j.Spec.Answer.Full || j.Spec.Shape == plan.Pairs {
		certain = scores
	}
	if request.OneChunk && certain*leastScoreBytes > int64(request.ChunkBytes) {
		return 0, messages.ErrTooLarge.Withf("the answer's %d scores do not fit one message: submit it as a batch", scores)
	}
	return scores, nil
}

// plan fills in the job's plan, and what follows from that.
func (a acceptor) plan(ctx context.Context, core *slot, g *graph.Graph, j *job.Job, q *messages.Query) error {
	settings, err := query.Settings(q, g.Nodes(), query.WireNames)
	if err != nil {
		return err
	}
	resolved := plan.Query{Shape: j.Spec.Shape, Rows: j.Rows.Len(), Seeds: j.Rows.Seeds, Width: j.Width(q.Top)}
	resolved.Filter = j.Spec.Answer.Options
	switch j.Spec.Shape {
	case plan.Matrix:
		resolved.Targets, resolved.Width = j.Spec.Targets, j.Width(0) // only the aggregator ranks these
	case plan.TargetsAlone:
		resolved.Targets = j.Rows.Nodes
	case plan.Pairs:
		resolved.Targets = j.Rows.PairTargets
	}
	if q.Index != "" {
		if resolved.Index, err = a.pinIndex(ctx, j, q.Index, g, settings.Damping); err != nil {
			return err
		}
	}
	p := &j.Spec.Plan
	if *p, err = route.Choose(ctx, g, settings, resolved); err != nil {
		return err
	}
	if a.options.Revise != nil {
		a.options.Revise(p)
	}
	if q.Clustering {
		p.Seconds *= 4 // it pushes again, and further
	}
	if seconds, limit := p.Seconds+p.FirstSeconds, a.options.MaxSeconds; limit > 0 && seconds > limit {
		return messages.ErrTooLarge.Withf("the batch is about %.3g s of work, past the limit of %g s: raise epsilon or delta, lower the damping, or split it", seconds, limit)
	}

	r := route.Named(p.Method)
	if spec := &j.Spec; r.PushesBothWays() && len(spec.Targets) == len(spec.Listed) && len(spec.Listed) > 2*product.Columns {
		spec.Banded = true
		spec.Targets = spec.Order()
	}
	estimates := r.Steps.Forward != nil
	j.TileEnds = tileEnds(j, estimates)
	if !estimates {
		return nil
	}
	if p.FirstSeconds > smallSeconds && !p.HasNormaliser(g) {
		if err := core.acquire(ctx, true); err != nil { // small queries must not wait for the solve
			return err
		}
	}
	// Z travels with the job, so its tasks agree on it whatever their workers have seen.
	return p.ReadNormaliser(ctx, g, func(z exact.Normaliser) {
		if z != nil {
			j.Rows.Z = make([]float64, j.Rows.Len())
			for row := range j.Rows.Z {
				j.Rows.Z[row] = z.Of(j.Rows.Seeds(row))
			}
		}
	})
}

// tileEnds cuts the rows into tiles, of nearly equal size if even is set. Each pair
// brings a target to its tile, so it counts as a row.
func tileEnds(j *job.Job, even bool) (ends []uint32) {
	rows, size := j.Rows.Len(), j.Spec.Plan.TileRows
	if j.Spec.Shape == plan.Pairs {
		start := uint32(0)
		for row, end := range j.Rows.PairEnds {
			if int(end-start) >= size || row == rows-1 {
				ends, start = append(ends, uint32(row+1)), end
			}
		}
		return ends
	}
	if even {
		size = job.Pieces(rows, job.Pieces(rows, size))
	}
	for lo := 0; lo < rows; lo += size {
		ends = append(ends, uint32(min(rows, lo+size)))
	}
	return ends
}
