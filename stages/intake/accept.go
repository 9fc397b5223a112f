// Package intake is the first stage. It accepts a query, which makes a job of it,
// and then cuts each tile that the runner lets in into tasks.
package intake

import (
	"context"
	"fmt"

	"github.com/pprflow/pprflow/internal/flow"
	"github.com/pprflow/pprflow/internal/graph"
	"github.com/pprflow/pprflow/internal/job"
	"github.com/pprflow/pprflow/internal/plan"
	"github.com/pprflow/pprflow/internal/query"
	"github.com/pprflow/pprflow/internal/revision"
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
	r, err := a.plan(ctx, g, j, q)
	if err != nil {
		return flow.Accepted{}, err
	}
	layOut(j, r)
	if err := normalise(ctx, core, g, j, r); err != nil {
		return flow.Accepted{}, err
	}

	receipt := messages.Receipt{IndexVersion: j.Spec.IndexVersion, Method: string(j.Spec.Plan.Method), Rows: j.AnswerRows(), Skipped: skipped}
	receipt.GraphVersion, receipt.Revision = revision.Split(version)
	if receipt.Pairs = j.Spec.Shape == plan.Pairs; j.Spec.Answer.Full {
		receipt.Columns = j.Width(0)
	}
	return flow.Accepted{
		Job: j, Receipt: receipt, Stages: r.Steps.Stages(),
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
