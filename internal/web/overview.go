package web

import (
	"context"
	"errors"
	"net/http"
	"sync"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/pprflow/pprflow/internal/wire"
	"github.com/pprflow/pprflow/messages"
)

const (
	shownBatches = 25
	// An overview is shared for freshFor, so many browsers cost the bus little more than one.
	freshFor     = 250 * time.Millisecond
	overviewWait = 3 * time.Second
)

// overview is all that the page shows unasked. A part that cannot be read is
// null, and Error says why.
type overview struct {
	Version int    `json:"version"`
	Program string `json:"program"`
	// Time lets the page tell ages by the service's clock.
	Time        time.Time        `json:"time"`
	Status      *messages.Status `json:"status"`
	Graphs      []messages.Graph `json:"graphs"`
	Batches     []linkedBatch    `json:"batches"`
	MoreBatches bool             `json:"more_batches,omitempty"`
	Error       *messages.Error  `json:"error,omitempty"`
}

type linkedBatch struct {
	messages.Batch
	TraceURL string `json:"trace_url,omitempty"`
}

type latestOverview struct {
	sync.Mutex
	*overview
}

func (p *page) serveOverview(w http.ResponseWriter, r *http.Request) {
	p.latest.Lock()
	if p.latest.overview == nil || time.Since(p.latest.Time) > freshFor {
		p.latest.overview = p.readOverview(context.WithoutCancel(r.Context()))
	}
	current := p.latest.overview
	p.latest.Unlock()
	reply(w, http.StatusOK, current)
}

func (p *page) readOverview(ctx context.Context) *overview {
	ctx, cancel := context.WithTimeout(ctx, overviewWait)
	defer cancel()
	o := &overview{Version: messages.Version, Program: p.Version}
	var errs [3]error
	var parts sync.WaitGroup
	parts.Go(func() { o.Batches, o.MoreBatches, errs[0] = p.recentBatches(ctx) })
	parts.Go(func() { o.Status, errs[1] = p.client.Status(ctx) })
	parts.Go(func() { o.Graphs, errs[2] = p.client.Graphs(ctx) })
	parts.Wait()
	o.Time = time.Now()
	for _, err := range errs {
		if err != nil {
			o.Error = p.explain(err)
			break
		}
	}
	return o
}

func (p *page) explain(err error) *messages.Error {
	switch problem := p.Problems.Err(); {
	case !p.conn.IsConnected():
		return messages.ErrUnavailable.Withf("this process has no connection to NATS")
	case problem != nil:
		return messages.ErrUnavailable.Withf("%v", problem)
	case errors.Is(err, nats.ErrNoResponders):
		return messages.ErrUnavailable.Withf("no intake worker is running: start one with pprflow worker intake")
	}
	return coded(err)
}

// recentBatches asks the bus itself, since the client would fetch a thousand.
func (p *page) recentBatches(ctx context.Context) (batches []linkedBatch, more bool, err error) {
	request, err := wire.Msgpack.Marshal(messages.BatchRequest{Limit: shownBatches})
	if err != nil {
		return nil, false, err
	}
	answer, err := p.conn.RequestWithContext(ctx, messages.ListSubject, request)
	if err != nil {
		return nil, false, err
	}
	var list messages.BatchList
	if err := wire.Lenient(answer.Data, &list); err != nil {
		return nil, false, err
	}
	if list.Error != nil {
		return nil, false, list.Error
	}
	batches = make([]linkedBatch, len(list.Batches))
	for i, b := range list.Batches {
		batches[i].Batch = b
		if b.TraceID != "" {
			batches[i].TraceURL = p.traceLink(b.TraceID)
		}
	}
	return batches, list.More, nil
}
