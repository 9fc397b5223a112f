package client

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/pprflow/pprflow/internal/waiting"
	"github.com/pprflow/pprflow/messages"
)

// What a call may be kept waiting for.
const (
	forConnection = "the connection to NATS, which was lost"
	forIntake     = "a worker at intake, which has none"
)

// forAnswer is what a request waits for while nothing is known to be wrong.
func forAnswer(subject string) string {
	if subject == messages.SubmitSubject {
		return "intake to plan and accept the query"
	}
	return "intake to answer on " + subject
}

// forBatch is what a reader waits for, by its batch's own account.
func forBatch(b messages.Batch) waiting.Cause {
	cause := waiting.Cause{Key: b.ID + string(b.State)}
	var waits []string
	for _, wait := range b.Waits {
		cause.Key += " " + wait.Cause + " " + wait.Stage
		waits = append(waits, wait.Message)
	}
	cause.Text = fmt.Sprintf("batch %s (%s, %d/%d rows)", b.ID, b.State, b.RowsDone, b.Rows)
	if len(waits) > 0 {
		cause.Text += ", which has waited for " + strings.Join(waits, "; ")
	}
	return cause
}

// explainNoIntake returns the error of a request that nothing was subscribed to. It
// tells a server that no service has used from a service that lacks intake.
func (c *Client) explainNoIntake(ctx context.Context) error {
	const lacks = "no worker runs the stage intake, which answers every request"
	ctx, cancel := context.WithTimeout(ctx, time.Second)
	defer cancel()
	js, err := jetstream.New(c.conn)
	if err == nil {
		_, err = js.Stream(ctx, messages.ResultsStream)
	}
	switch {
	case err == nil:
		return messages.ErrUnavailable.Withf("%s: start pprflow worker intake", lacks)
	case errors.Is(err, jetstream.ErrStreamNotFound):
		return messages.ErrUnavailable.Withf("no pprflow service is listening on this NATS server: start pprflow serve")
	}
	// This login may not look.
	return messages.ErrUnavailable.Withf("%s: start pprflow serve or, if that is running, pprflow worker intake", lacks)
}
