package web

import (
	"context"
	"errors"
	"io"
	"net/http"
	"slices"
	"time"

	"github.com/pprflow/pprflow/internal/wire"
	"github.com/pprflow/pprflow/messages"
)

const (
	maxQueryBytes = 1 << 20
	// maxScores bounds what one request can make this process hold.
	maxScores = 100_000
	// queryTimeout is the Timeout of a query that has none, in seconds.
	queryTimeout = 60
)

// serveQuery answers a messages.Query with one messages.Result.
func (p *page) serveQuery(w http.ResponseWriter, r *http.Request) {
	result := &messages.Result{Version: messages.Version, End: true}
	q, err := readQuery(w, r)
	if err == nil {
		err = p.run(wire.ExtractRequestTrace(r.Context(), r.Header), q, result)
	}
	if err != nil {
		result.Rows, result.Error = nil, coded(err)
		reply(w, httpStatus(result.Error), result)
		return
	}
	reply(w, http.StatusOK, result)
}

func readQuery(w http.ResponseWriter, r *http.Request) (q messages.Query, err error) {
	body, err := io.ReadAll(http.MaxBytesReader(w, r.Body, maxQueryBytes))
	if _, long := errors.AsType[*http.MaxBytesError](err); long {
		return q, messages.ErrTooLarge.Withf("the query is over %d bytes: run it with pprflow query --server", maxQueryBytes)
	}
	if err == nil {
		err = wire.Strict(body, &q)
	}
	if err != nil {
		return q, messages.ErrBadQuery.Withf("%v", err)
	}
	// With an id, leaving the page could cancel someone else's batch.
	if q.ID != "" || q.Parts != 0 || q.Packed {
		return q, messages.ErrBadQuery.Withf("id, parts and packed are for clients of the bus: leave them out")
	}
	if q.Timeout == 0 {
		q.Timeout = queryTimeout
	}
	return q, nil
}

// run submits a batch, rather than asking a query, so that it joins the page's
// list with its timeline and trace. One that nobody will read is cancelled.
func (p *page) run(ctx context.Context, q messages.Query, result *messages.Result) (err error) {
	receipt, err := p.client.Submit(ctx, q)
	if err != nil && ctx.Err() == nil {
		return err
	}
	result.ID, result.Skipped = receipt.ID, receipt.Skipped
	defer func() {
		if err != nil {
			ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), 2*time.Second)
			defer cancel()
			_, _ = p.client.Cancel(ctx, receipt.ID) // failing that, its deadline ends it
		}
	}()
	tooLarge := messages.ErrTooLarge.Withf("the answer has over %d scores: set top, or run it with pprflow query --server", maxScores)
	if int64(receipt.Rows)*int64(max(receipt.Columns, 1)) > maxScores {
		return tooLarge
	}
	results, err := p.client.Results(ctx, receipt.ID)
	if err != nil {
		return err
	}
	defer results.Close()
	scores := 0
	for row, err := range results.Rows() {
		if err != nil {
			return err
		}
		if scores += len(row.Scores); scores > maxScores {
			return tooLarge
		}
		row.Scores = slices.Clone(row.Scores)
		result.Rows = append(result.Rows, row)
	}
	result.State, result.Stats = messages.Done, results.Stats()
	return nil
}

func httpStatus(failure *messages.Error) int {
	switch failure.Code {
	case messages.ErrBadQuery.Code, messages.ErrUnknownGraph.Code, messages.ErrUnknownIndex.Code,
		messages.ErrUnknownNode.Code, messages.ErrTooLarge.Code:
		return http.StatusBadRequest
	case messages.ErrCancelled.Code:
		return http.StatusConflict
	case messages.ErrBusy.Code, messages.ErrUnavailable.Code:
		return http.StatusServiceUnavailable
	case messages.ErrDeadlineExceeded.Code:
		return http.StatusGatewayTimeout
	}
	return http.StatusInternalServerError
}
