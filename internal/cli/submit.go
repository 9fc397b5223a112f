package cli

import (
	"context"
	"time"

	"github.com/pprflow/pprflow/client"
	"github.com/pprflow/pprflow/internal/graph"
	"github.com/pprflow/pprflow/internal/machine"
	"github.com/pprflow/pprflow/internal/phrase"
	"github.com/pprflow/pprflow/internal/pipeline"
	"github.com/pprflow/pprflow/internal/service"
	"github.com/pprflow/pprflow/internal/waiting"
	"github.com/pprflow/pprflow/messages"
)

// onLocalPipeline runs every stage in this process, on a NATS server with no port. It
// gives use a client, and the name that g has there.
func onLocalPipeline(ctx context.Context, g *graph.Graph, options pipeline.Options, use func(context.Context, *client.Client, string) error) error {
	options.ThoroughHints = true
	local, err := service.StartLocal(ctx, pipeline.New(pipeline.Fixed(g), options), service.LocalOptions{Cores: machine.Prepare()})
	if err != nil {
		return err
	}
	defer local.Close()
	return use(waiting.WithListener(ctx, nil), local.Client(), "graph") // it waits for nothing but its own work
}

// submit starts a batch. It waits a moment for a service's receipt even when
// interrupted, since a batch cannot be cancelled before it has been accepted.
func submit(ctx context.Context, to *client.Client, q messages.Query, remote bool) (messages.Receipt, error) {
	progressLine.start("planning", 0)
	defer progressLine.stop()
	if remote {
		patient, giveUp := withGrace(ctx)
		defer giveUp()
		ctx = patient
	}
	receipt, err := to.Submit(ctx, q)
	noticeSkipped(receipt.Skipped)
	return receipt, err
}

func noticeSkipped(labels int) {
	if labels > 0 {
		notice("skipped %d unknown %s", labels, phrase.Plural(labels, "label"))
	}
}

// withGrace returns a context that ends a moment after ctx does.
func withGrace(ctx context.Context) (context.Context, context.CancelFunc) {
	patient, giveUp := context.WithCancel(context.WithoutCancel(ctx))
	stop := context.AfterFunc(ctx, func() { time.AfterFunc(3*time.Second, giveUp) })
	return patient, func() {
		stop()
		giveUp()
	}
}

// deliverOrCancel is deliver, for a batch that nobody else will read.
func (f *answerFlags) deliverOrCancel(ctx context.Context, to *client.Client, id string, check *verifier) error {
	err := f.deliver(ctx, to, id, check)
	if err != nil {
		ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), time.Second)
		defer cancel()
		_, _ = to.Cancel(ctx, id) // if it has ended, this does nothing
	}
	return err
}
