package client

import (
	"cmp"
	"context"
	"errors"
	"io/fs"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/pprflow/pprflow/internal/filestore"
	"github.com/pprflow/pprflow/internal/graph"
	"github.com/pprflow/pprflow/internal/retry"
	"github.com/pprflow/pprflow/messages"
)

// PutOption is a choice for [Client.PutGraph].
type PutOption struct{ apply func(*filestore.PutOptions) }

// Window has what an update adds to the graph leave again after a time. The edges of
// the snapshot stay.
func Window(window time.Duration) PutOption {
	return PutOption{func(o *filestore.PutOptions) { o.Window = window.Seconds() }}
}

// PutGraph stores the snapshot at path under a name, for every query that starts
// after it returns. Open batches stay on the version that they started with.
//
// A snapshot is what "pprflow graph build" or package pprflow writes. Any other
// file, and one that is damaged or cannot be read, is refused with
// messages.ErrBadGraph before anything is sent. The file must not be
// rewritten during the call.
//
// A name is up to 128 letters, digits and . _ - and starts with a letter or
// digit. Any other is a messages.ErrBadQuery.
//
// It replaces any graph of that name, with its updates.
func (c *Client) PutGraph(ctx context.Context, name, path string, options ...PutOption) (messages.Graph, error) {
	var put filestore.PutOptions
	for _, option := range options {
		option.apply(&put)
	}
	if err := cmp.Or(filestore.CheckName(name), filestore.CheckWindow(put.Window)); err != nil {
		return messages.Graph{}, messages.ErrBadQuery.Withf("%v", err)
	}
	g, err := graph.OpenVerified(path)
	if _, unreadable := errors.AsType[*fs.PathError](err); unreadable {
		return messages.Graph{}, messages.ErrBadGraph.Withf("%v", err)
	} else if err != nil {
		return messages.Graph{}, messages.ErrBadGraph.Withf("%v; pprflow graph build makes a snapshot from an edge file", err)
	}
	defer g.Close()
	entry, err := c.graphs().PutWith(ctx, name, g, put)
	if err != nil {
		return messages.Graph{}, storeError(ctx, err)
	}
	return publicGraph(entry), nil
}

// Graphs returns the stored graphs, in order of name. For one that has been updated, Info may
// be some seconds behind. With no worker at intake so may Revision and Lag, and LogBytes is 0.
func (c *Client) Graphs(ctx context.Context) ([]messages.Graph, error) {
	entries, err := c.graphs().List(ctx)
	if err != nil {
		return nil, storeError(ctx, err)
	}
	graphs := make([]messages.Graph, len(entries))
	updated := map[string]int{} // the place of each log's graph
	for i, entry := range entries {
		if graphs[i] = publicGraph(entry); entry.Log != "" {
			updated[entry.Log] = i
		}
	}
	if len(updated) == 0 {
		return graphs, nil
	}
	status, err := askWithin(ctx, c, 0, messages.StatusSubject, plain(messages.BatchRequest{Graphs: true}), cheap(), statusFailure)
	if errors.Is(err, messages.ErrUnavailable) {
		return graphs, nil
	} else if err != nil {
		return nil, err
	}
	for _, g := range status.Graphs {
		if i, ok := updated[g.Version]; ok {
			graphs[i] = g
		}
	}
	return graphs, nil
}

// Graph describes the revision of a stored graph that a query would see now. It takes a
// worker at intake, which makes that revision as it would for a query.
func (c *Client) Graph(ctx context.Context, name string) (messages.Graph, error) {
	if err := filestore.CheckName(name); err != nil {
		return messages.Graph{}, messages.ErrBadQuery.Withf("%v", err)
	}
	status, err := c.status(ctx, messages.BatchRequest{Graph: name})
	if err != nil {
		return messages.Graph{}, err
	}
	if len(status.Graphs) != 1 {
		return messages.Graph{}, messages.ErrBadMessage.Withf("the service answered with %d graphs, want 1", len(status.Graphs))
	}
	return status.Graphs[0], nil
}

// DeleteGraph removes a name, and leaves open batches to finish on its graph. A
// name that is not stored is a messages.ErrUnknownGraph.
func (c *Client) DeleteGraph(ctx context.Context, name string) error {
	if err := c.graphs().Delete(ctx, name); err != nil {
		return storeError(ctx, err)
	}
	return nil
}

func (c *Client) graphs() *filestore.Store[graph.Info] {
	return filestore.New[graph.Info](c.conn, filestore.Graphs)
}

func publicGraph(e filestore.Entry[graph.Info]) messages.Graph {
	return filestore.Describe(e, messages.GraphInfo(e.Info))
}

// storeError gives an error of the store a code, unless ctx is its cause.
func storeError(ctx context.Context, err error) error {
	failure, coded := errors.AsType[*messages.Error](err)
	switch {
	case ctx.Err() != nil:
		return ctx.Err()
	case coded:
		return failure
	case errors.Is(err, nats.ErrPermissionViolation):
		return messages.ErrForbidden.Withf("%v", err)
	case retry.NoRoom(err):
		return messages.ErrBusy.Withf("the store of graphs is full: %v", err)
	}
	return unavailable(err)
}
