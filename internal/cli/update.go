package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/spf13/cobra"

	"github.com/pprflow/pprflow/client"
	"github.com/pprflow/pprflow/internal/filestore"
	"github.com/pprflow/pprflow/internal/input"
	"github.com/pprflow/pprflow/messages"
)

// updateCommand is `pprflow graph update`.
type updateCommand struct {
	file           fileFlags
	op             string
	create, follow bool
	window         time.Duration
}

var edgeOps = []string{string(messages.OpAdd), string(messages.OpSet), string(messages.OpRemove)}

const windowUsage = "have what an update adds leave again after this long, such as 24h"

func newGraphUpdateCommand() *cobra.Command {
	c := &updateCommand{}
	cmd := &cobra.Command{
		Use:   "update NAME FILE",
		Short: "Add, set or remove edges of a stored graph",
		Long: `Add, set or remove edges of a stored graph, and print its new revision. FILE is an edge
file, or - for standard input. The edges are applied in order, in as many updates as they need.

A file on disk is checked whole before anything is sent. Lines from a pipe, and with
--follow, are sent as they arrive. If it stops early, it says how much was applied.`,
		Example: `  pprflow graph update friends new-friends.csv
  pprflow graph update friends former-friends.csv --op remove

  # The clicks of the last day
  pprflow graph update clicks clicks.log --create --window 24h --follow`,
		PreRunE: func(_ *cobra.Command, args []string) error { return c.check(args[0]) },
	}
	flags := cmd.Flags()
	flags.StringVar(&c.op, "op", edgeOps[0], "the `OP` for each edge: add to its weight, set its weight, or remove it")
	completeWith(cmd, "op", edgeOps)
	flags.BoolVar(&c.create, "create", false, "make an empty graph first, if the name is free; with --undirected, an undirected one")
	flags.DurationVar(&c.window, "window", 0, "with --create, "+windowUsage)
	flags.BoolVar(&c.follow, "follow", false, "keep reading as the file grows, until interrupted")
	c.file.register(flags)
	return onServer(cmd, 2, func(ctx context.Context, nc *nats.Conn, args []string) error { return c.run(ctx, nc, args[0], args[1]) })
}

func (c *updateCommand) check(name string) error {
	switch {
	case !slices.Contains(edgeOps, c.op):
		return badInputf("--op is %q, want add, set or remove", c.op)
	case c.window != 0 && !c.create:
		return badInputf("--window describes a new graph, so it needs --create")
	case c.op == string(messages.OpRemove):
		c.file.Unweighted = true
	}
	return cmp.Or(badInput(filestore.CheckName(name)), checkWindow(c.window))
}

func checkWindow(window time.Duration) error {
	if err := filestore.CheckWindow(window.Seconds()); err != nil {
		return badInputf("--window: %w", err)
	}
	return nil
}

func (c *updateCommand) run(ctx context.Context, nc *nats.Conn, name, path string) error {
	parts := make(chan part, 1)
	cut := newCutter(messages.Update{Graph: name, Create: c.create, Window: c.window.Seconds()}, messages.Op(c.op), nc.MaxPayload(), parts)
	if err := c.findDirection(ctx, nc, name, cut); err != nil {
		return err
	}
	reading, stop := context.WithCancel(ctx)
	defer stop()
	var readErr error
	go func() {
		defer close(parts)
		readErr = c.read(reading, path, cut)
	}()

	to := sender{client: client.New(nc)}
	if input.OnDisk(path) && !c.follow {
		progressLine.start("updating", 0)
	}
	err := to.sendAll(ctx, parts)
	if progressLine.stop(); err == nil {
		err = readErr
	}
	notice("%s", to.account(err == nil))
	if err == nil && to.revision > 0 {
		_, err = fmt.Println(to.revision)
	}
	return err
}

// findDirection looks at the graph, so that a wrong name fails before any input comes, and
// so that an undirected edge is sent both ways only to a directed graph.
func (c *updateCommand) findDirection(ctx context.Context, nc *nats.Conn, name string, cut *cutter) error {
	entry, err := findGraph(ctx, nc, name)
	switch unknown := errors.Is(err, messages.ErrUnknownGraph); {
	case unknown && !c.create:
		return fmt.Errorf("%w; --create makes an empty graph", err)
	case unknown, errors.Is(err, nats.ErrPermissionViolation) && c.create && c.file.Undirected:
		if cut.direction = asTheFileSays; c.file.Undirected {
			cut.direction = undirected
		}
	case errors.Is(err, nats.ErrPermissionViolation):
		cut.direction = hidden
	case err != nil:
		return err
	case entry.Info.Undirected && c.file.Directed:
		return badInputf("the graph %s is undirected, so --directed cannot apply", name)
	case entry.Info.Undirected:
		cut.direction, c.file.Undirected = undirected, true
	case c.create && c.file.Undirected:
		return badInputf("the graph %s exists, and is directed: without --create, --undirected sends each edge both ways", name)
	}
	return nil
}

// read passes the file's edges to cut: all of them, or else those above a bad line, unless
// the file could be checked first.
func (c *updateCommand) read(ctx context.Context, path string, cut *cutter) error {
	if input.OnDisk(path) && !c.follow {
		if err := c.rehearse(ctx, path, cut); err != nil {
			return badInput(err)
		}
	}
	cut.done = ctx.Done()
	err := badInput(input.ReadEdges(ctx, path, c.file.Options, c.follow, cut))
	if err == nil && cut.next.Create {
		return cut.emit() // even with no edges
	}
	return cmp.Or(err, cut.Flush())
}

// rehearse reads a file to its end and sends nothing.
func (c *updateCommand) rehearse(ctx context.Context, path string, cut *cutter) error {
	if path == "-" {
		start, err := os.Stdin.Seek(0, io.SeekCurrent)
		if err != nil {
			return err
		}
		defer func() { _, _ = os.Stdin.Seek(start, io.SeekStart) }() // as it did just now
	}
	var seen rehearsal
	err := input.ReadEdges(ctx, path, c.file.Options, false, &seen)
	if cut.direction == asTheFileSays && seen.directed {
		cut.direction = directed
	}
	return err
}

// rehearsal is an input.EdgeSink that only notes whether any edge is directed.
type rehearsal struct{ directed bool }

func (r *rehearsal) Edge(e input.Edge) error {
	r.directed = r.directed || !e.Undirected
	return nil
}

func (*rehearsal) Flush() error { return nil }
func (*rehearsal) Note(string)  {}
