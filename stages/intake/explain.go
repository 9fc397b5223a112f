package intake

import (
	"context"
	"fmt"
	"time"

	"github.com/pprflow/pprflow/internal/explain"
	"github.com/pprflow/pprflow/internal/flow"
	"github.com/pprflow/pprflow/internal/graph"
	"github.com/pprflow/pprflow/internal/job"
	"github.com/pprflow/pprflow/internal/plan"
	"github.com/pprflow/pprflow/internal/query"
	"github.com/pprflow/pprflow/messages"
)

// explanation accepts a query for an explanation. Its job is that of an ordinary query for
// the scores that it needs, and its Finish weighs those on the same version of the graph.
func (a acceptor) explanation(ctx context.Context, core *slot, g *graph.Graph, version string, request flow.Request) (flow.Accepted, error) {
	asked := &job.Job{Spec: job.Spec{Shape: plan.Matrix}}
	skipped, err := resolve(asked, &query.Finder{Graph: g, Thorough: a.options.ThoroughHints}, &request.Query)
	if err != nil {
		return flow.Accepted{}, err
	}
	explainer, err := explain.New(g, request.Query, asked.Rows.Seeds(0), asked.Spec.Listed[0])
	if err != nil {
		return flow.Accepted{}, err
	}
	scoring := flow.Request{ChunkBytes: request.ChunkBytes} // its rows never reach the client
	if scoring.Query, err = explainer.Scoring(g); err != nil {
		return flow.Accepted{}, err
	}
	accepted, err := a.scores(ctx, core, g, version, scoring)
	if err != nil {
		return flow.Accepted{}, err
	}

	p, small := &accepted.Job.(*job.Job).Spec.Plan, accepted.Small
	accepted.Receipt.Skipped = skipped
	accepted.Finish = func(ctx context.Context, result *messages.Result) error {
		start := time.Now()
		g, release, err := a.graphs.Open(ctx, version)
		if err != nil {
			return fmt.Errorf("open the graph: %w", err)
		}
		defer release()
		if err := core.acquire(ctx, !small || !p.HasNormaliser(g)); err != nil {
			return err
		}
		defer core.release()
		err = explainer.Finish(ctx, g, p, result)
		result.Stats.Seconds += time.Since(start).Seconds()
		return err
	}
	return accepted, nil
}
