package local

import (
	"context"

	"github.com/pprflow/pprflow/internal/flow"
	"github.com/pprflow/pprflow/internal/graph"
	"github.com/pprflow/pprflow/internal/index"
	"github.com/pprflow/pprflow/internal/output"
	"github.com/pprflow/pprflow/internal/pipeline"
	"github.com/pprflow/pprflow/messages"
)

func newDirect(g *graph.Graph, options pipeline.Options, cores int) *pipeline.Direct {
	return pipeline.NewDirect(pipeline.New(pipeline.Fixed(g), options), flow.DirectOptions{Cores: cores})
}

// Ask is [pipeline.Direct.Stream] on this revision. The query's Index is the path of a file.
func (v *Version) Ask(ctx context.Context, q messages.Query, begin func(messages.Receipt), each func(messages.Row) error) (*messages.Result, error) {
	direct := v.direct
	if q.Index != "" {
		x, err := index.Open(q.Index)
		if err != nil {
			return nil, causedError{messages.ErrUnknownIndex.Withf("%v", err).WithParameter("index"), err}
		}
		defer x.Close()
		direct = newDirect(v.Graph, pipeline.Options{Indexes: pipeline.Fixed(x)}, v.cores)
	}
	result, err := direct.Stream(ctx, q, begin, each)
	if err == nil {
		result.Stats.Revision = v.Number
	}
	return result, err
}

// Explain explains a score of this revision.
func (v *Version) Explain(ctx context.Context, q messages.Query) (*messages.Explanation, error) {
	x, err := v.direct.Explain(ctx, q)
	if err == nil {
		x.Stats.Revision = v.Number
	}
	return x, err
}

// Save writes a snapshot whose edges never expire. The file appears only once it is whole.
func (v *Version) Save(path string) error {
	file, err := output.Create(path)
	if err != nil {
		return err
	}
	defer file.Abort()
	if _, err := v.Graph.Permanent().WriteTo(file); err != nil {
		return err
	}
	return file.Commit()
}
