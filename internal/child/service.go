package child

import (
	"context"
	"errors"
	"os"

	"github.com/nats-io/nats.go"

	"github.com/pprflow/pprflow/client"
	"github.com/pprflow/pprflow/messages"
)

// A process talks to one service at most. So it has the environment, and with that the
// login, that its parent had on connecting.
type service = *client.Client

func (c *call) connect() ([]section, error) {
	conn, err := c.server.Connect(c.ctx, c.request.Login)
	switch {
	case errors.Is(err, nats.ErrAuthorization):
		return nil, messages.ErrForbidden.Withf("%v", err)
	case errors.Is(err, messages.ErrUnavailable):
		return nil, err
	case err != nil:
		return nil, messages.ErrBadQuery.Withf("%v", err)
	}
	c.server.mu.Lock()
	defer c.server.mu.Unlock()
	c.server.service = client.New(conn)
	return nil, nil
}

func (c *call) service() (service, error) {
	c.server.mu.Lock()
	defer c.server.mu.Unlock()
	if c.server.service == nil {
		return nil, messages.ErrUnavailable.Withf("there is no connection to a service")
	}
	return c.server.service, nil
}

// asking replies with what the service says, as JSON.
func asking[T any](c *call, ask func(service) (T, error)) ([]section, error) {
	s, err := c.service()
	if err != nil {
		return nil, err
	}
	value, err := ask(s)
	if err != nil {
		return nil, err
	}
	return jsonReply(value)
}

func (c *call) listGraphs() ([]section, error) {
	return asking(c, func(s service) ([]messages.Graph, error) { return s.Graphs(c.ctx) })
}

// makeFolder names a folder that goes when this process ends, even if its parent was killed.
func (c *call) makeFolder() (_ []section, err error) {
	s := c.server
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.folder == "" {
		if s.folder, err = os.MkdirTemp("", "pprflow-python-"); err != nil {
			return nil, err
		}
	}
	return jsonReply(s.folder)
}

func (c *call) putGraph() ([]section, error) {
	r := &c.request
	return asking(c, func(s service) (messages.Graph, error) {
		return s.PutGraph(c.ctx, r.Name, r.Path, client.Window(r.window()))
	})
}

func (c *call) deleteGraph() ([]section, error) {
	return asking(c, func(s service) (any, error) { return nil, s.DeleteGraph(c.ctx, c.request.Name) })
}

func (c *call) submit() ([]section, error) {
	return asking(c, func(s service) (messages.Receipt, error) { return s.Submit(c.ctx, c.question()) })
}

func (c *call) batch() ([]section, error) {
	return asking(c, func(s service) (messages.Batch, error) { return s.Batch(c.ctx, c.request.Batch) })
}

func (c *call) cancelBatch() ([]section, error) {
	return asking(c, func(s service) (messages.Batch, error) { return s.Cancel(c.ctx, c.request.Batch) })
}

func (c *call) results() ([]section, error) {
	s, err := c.service()
	if err != nil {
		return nil, err
	}
	return c.readBatch(s, c.request.Batch)
}

func (c *call) readBatch(s service, id string) ([]section, error) {
	results, err := s.Results(c.ctx, id)
	if err != nil {
		return nil, err
	}
	defer results.Close()
	results.ReuseScores()
	a := c.serviceAnswer(results.Receipt())
	for row, err := range results.Rows() {
		if err == nil {
			err = a.add(row)
		}
		if err != nil {
			return nil, err
		}
	}
	return a.take(), nil
}

// queryService asks a short question by request and reply, and any other as a batch that
// ends with the call.
func (c *call) queryService(q messages.Query) ([]section, error) {
	s, err := c.service()
	if err != nil {
		return nil, err
	}
	c.request.Query = q // the answer needs the kind that a recommendation has filled in
	if short(&q) {
		result, err := s.Query(c.ctx, q)
		if err == nil {
			return c.whole(result)
		}
		if !errors.Is(err, messages.ErrTooLarge) {
			return nil, err
		}
	}
	var reply []section
	receipt, err := s.Submit(c.ctx, q)
	if err == nil {
		reply, err = c.readBatch(s, receipt.ID)
	}
	if c.ctx.Err() != nil {
		ctx, cancel := context.WithTimeout(context.WithoutCancel(c.ctx), grace)
		defer cancel()
		_, _ = s.Cancel(ctx, receipt.ID) // at worst the batch runs to its end
	}
	return reply, err
}

func (c *call) whole(result *messages.Result) ([]section, error) {
	receipt := messages.Receipt{Rows: len(result.Rows)}
	if result.Stats != nil {
		receipt.Revision = result.Stats.Revision
	}
	a := c.serviceAnswer(receipt)
	for _, row := range result.Rows {
		if err := a.add(row); err != nil {
			return nil, err
		}
	}
	return a.take(), nil
}

// short reports whether a query lists only a few rows.
func short(q *messages.Query) bool {
	const most = 64
	rows := len(q.Sources) + len(q.Personalization) + len(q.Pairs)
	if rows == 0 && !q.AllSources && (q.SourceKind == "" || q.ByTarget) {
		rows = len(q.Targets)
	}
	return rows > 0 && rows <= most
}
