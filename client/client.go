// Package client asks a pprflow service for Personalized PageRank scores.
//
// Query suits an answer that fits one message. Submit and Results suit any size,
// and the batch outlives both the client and a restart of the service. PutGraph,
// Graphs and DeleteGraph manage the graphs that queries name, and Update changes one.
//
// A failure is a *messages.Error, which errors.Is matches with the variables of
// that package, or else the error of the context. The context's OpenTelemetry
// trace, if it has one, goes on into the service.
package client

import (
	"context"
	"fmt"
	"time"

	"github.com/google/uuid"
	"github.com/nats-io/nats.go"

	"github.com/pprflow/pprflow/messages"
)

// Client is safe for concurrent use.
type Client struct {
	conn    *nats.Conn
	owned   bool
	replies *replies
}

// Connect returns a client with a connection of its own, which reconnects for
// ever. The options carry credentials and TLS settings.
func Connect(url string, options ...nats.Option) (*Client, error) {
	defaults := []nats.Option{
		nats.Name("pprflow client"), nats.MaxReconnects(-1), nats.ReconnectWait(250 * time.Millisecond),
		nats.PingInterval(5 * time.Second),
	}
	conn, err := nats.Connect(url, append(defaults, options...)...)
	if err != nil {
		return nil, fmt.Errorf("%w: %w", messages.ErrUnavailable, err)
	}
	return &Client{replies: new(replies), conn: conn, owned: true}, nil
}

// New returns a client on a connection that stays the caller's.
func New(conn *nats.Conn) *Client { return &Client{replies: new(replies), conn: conn} }

// Close closes the connection if Connect made it. Submitted batches go on.
func (c *Client) Close() {
	c.replies.endIfIdle()
	if c.owned {
		c.conn.Close()
	}
}

// queryTimeout is the Timeout of a Query that has none, in seconds. The client
// has to know it, in order to tell a slow answer from a lost one.
const queryTimeout = 60

// Query returns a whole answer, with its rows in order. One that does not fit a
// message fails with messages.ErrTooLarge. A Timeout of zero means a minute.
func (c *Client) Query(ctx context.Context, q messages.Query) (*messages.Result, error) {
	if q.Timeout == 0 {
		q.Timeout = queryTimeout
	}
	// Asking twice would do the work twice, so silence is waited out.
	wait := time.Duration(min(max(0, q.Timeout), 1e9)*1e9) + 5*time.Second
	return ask(ctx, c, messages.QuerySubject, c.question(q), []time.Duration{wait},
		func(r *messages.Result) *messages.Error { return r.Error })
}

// Submit starts a batch, and returns once the service has it on disk. It draws
// the id unless the query has one, and asks again if an answer is lost.
//
// After messages.ErrUnavailable the batch may or may not have been accepted. The
// receipt has its id even then, and submitting under that id again is safe.
func (c *Client) Submit(ctx context.Context, q messages.Query) (messages.Receipt, error) {
	if q.ID == "" {
		q.ID = uuid.NewString()
	}
	receipt, err := ask(ctx, c, messages.SubmitSubject, c.question(q), repeatable(),
		func(r *messages.Receipt) *messages.Error { return r.Error })
	if err != nil {
		return messages.Receipt{ID: q.ID}, err
	}
	return *receipt, nil
}

// Batch says where a submitted batch stands. A batch that has failed is no error
// here: see its State and Error.
func (c *Client) Batch(ctx context.Context, id string) (messages.Batch, error) {
	return c.one(ctx, messages.ShowSubject, id)
}

// Cancel ends a batch unless it has ended, and says where it then stands.
func (c *Client) Cancel(ctx context.Context, id string) (messages.Batch, error) {
	return c.one(ctx, messages.CancelSubject, id)
}

// Batches returns the open batches, oldest first, and then the ended ones,
// latest first: at most a thousand, and no more than fit one message.
func (c *Client) Batches(ctx context.Context) ([]messages.Batch, error) {
	return c.list(ctx, messages.ListSubject, messages.BatchRequest{Limit: 1000})
}

// Status returns the workers, each stage's backlog and the tasks set aside.
func (c *Client) Status(ctx context.Context) (*messages.Status, error) {
	return c.status(ctx, messages.BatchRequest{})
}

func (c *Client) status(ctx context.Context, request messages.BatchRequest) (*messages.Status, error) {
	return ask(ctx, c, messages.StatusSubject, plain(request), cheap(), statusFailure)
}

func statusFailure(s *messages.Status) *messages.Error { return s.Error }

func (c *Client) one(ctx context.Context, subject, id string) (messages.Batch, error) {
	list, err := c.list(ctx, subject, messages.BatchRequest{ID: id})
	if err != nil {
		return messages.Batch{}, err
	}
	if len(list) != 1 {
		return messages.Batch{}, messages.ErrBadMessage.Withf("the service answered with %d batches, want 1", len(list))
	}
	return list[0], nil
}

func (c *Client) list(ctx context.Context, subject string, request messages.BatchRequest) ([]messages.Batch, error) {
	list, err := ask(ctx, c, subject, plain(request), cheap(), func(l *messages.BatchList) *messages.Error { return l.Error })
	if err != nil {
		return nil, err
	}
	return list.Batches, nil
}
