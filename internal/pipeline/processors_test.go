package pipeline_test

import (
	"context"
	"slices"
	"sync/atomic"
	"testing"

	"github.com/pprflow/pprflow/internal/flow"
	"github.com/pprflow/pprflow/internal/graphtest"
	"github.com/pprflow/pprflow/internal/job"
	"github.com/pprflow/pprflow/internal/kernel/sparse"
	"github.com/pprflow/pprflow/internal/pipeline"
	"github.com/pprflow/pprflow/internal/plan"
	"github.com/pprflow/pprflow/internal/service"
	"github.com/pprflow/pprflow/messages"
)

// otherProcessor makes every second run of a handler come out differently, far more
// than another processor would: the partitioner rotates the rows among the groups,
// and the sampler zeroes its lowest scores, which shortens the rankings.
func otherProcessor(p flow.Pipeline) (changed *atomic.Int64) {
	changed = new(atomic.Int64)
	for _, stage := range []flow.Stage{flow.Partitioner, flow.Sampler} {
		handler, runs := p.Handlers[stage], new(atomic.Int64)
		p.Handlers[stage] = func(ctx context.Context, blobs flow.Blobs, body flow.Body) (flow.Output, error) {
			out, err := handler(ctx, blobs, body)
			if runs.Add(1)%2 == 0 {
				return out, err
			}
			for _, blob := range out.Blobs {
				switch value := blob.Value.(type) {
				case *job.Partition:
					slices.Reverse(value.Rows)
				case *job.Block:
					for i, x := range value.Narrow {
						value.Narrow[i] = x * float32(sparse.Count(x > 1e-5))
					}
				}
				changed.Add(1)
			}
			return out, err
		}
	}
	return changed
}

func TestARepeatThatComesOutDifferentlySpoilsNoRow(t *testing.T) {
	o := newOracle(0, 1200)
	p := pipeline.New(pipeline.Fixed(o.Graph), pipeline.Options{Revise: func(p *plan.Plan) { p.TileRows, p.Groups = 10, 3 }})
	changed := otherProcessor(p)
	// So short a message cuts each ranking into pieces.
	local, err := service.StartLocal(t.Context(), p, service.LocalOptions{Cores: 3, DeliverTwice: true, MaxPayload: 8 << 10})
	if err != nil {
		t.Fatal(err)
	}
	defer local.Close()
	q := messages.Query{Sources: graphtest.Labels(100, 150), Method: "forward", Delta: new(1e-3), FailProb: new(1e-8)}
	a := ask(t, local.Client(), q)
	if shares := o.errors(t, &q, a); outside(shares) > 0 || changed.Load() == 0 {
		t.Errorf("%d scores are outside the bound, after %d outputs were changed", outside(shares), changed.Load())
	}
	for _, row := range a.rows {
		checkRow(t, o, &q, a.stats, row)
		if labels := slices.Sorted(slices.Values(row.Targets)); len(slices.Compact(labels)) != len(row.Targets) {
			t.Errorf("row %d lists a node twice", row.Index)
		}
	}
}
