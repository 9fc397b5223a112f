package graphsvc

import (
	"context"
	"runtime/debug"
	"sync/atomic"

	"github.com/pprflow/pprflow/internal/flow"
	"github.com/pprflow/pprflow/messages"
)

// Guard protects a pipeline that reads a Service's files. If one is truncated or
// written to under a task, the process lives, and the task's output is dropped for an
// error that has it run again, on a fresh download.
func Guard(p flow.Pipeline) flow.Pipeline {
	handlers := map[flow.Stage]flow.Handler{}
	for stage, handler := range p.Handlers {
		handlers[stage] = func(ctx context.Context, blobs flow.Blobs, body flow.Body) (flow.Output, error) {
			return guard(ctx, func(ctx context.Context) (flow.Output, error) { return handler(ctx, blobs, body) })
		}
	}
	accept := p.Accept
	p.Handlers, p.Accept = handlers, func(ctx context.Context, request flow.Request) (flow.Accepted, error) {
		return guard(ctx, func(ctx context.Context) (flow.Accepted, error) { return accept(ctx, request) })
	}
	return p
}

// changedKey is the context's key to an *atomic.Bool, which is set on the release of a
// file that has changed.
type changedKey struct{}

func guard[Out any](ctx context.Context, work func(context.Context) (Out, error)) (out Out, err error) {
	changed := new(atomic.Bool)
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true)) // for this goroutine alone
	defer func() {
		if changed.Load() { // any other panic is a bug, and goes on
			_ = recover()
			out, err = *new(Out), errChanged()
		}
	}()
	return work(context.WithValue(ctx, changedKey{}, changed))
}

func noteChanged(ctx context.Context) {
	if changed, ok := ctx.Value(changedKey{}).(*atomic.Bool); ok {
		changed.Store(true)
	}
}

func errChanged() error {
	return messages.ErrUnavailable.Withf("a file in the worker's cache changed while it was in use, and will be fetched again")
}
