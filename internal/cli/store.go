package cli

import (
	"cmp"
	"context"
	"fmt"
	"time"

	"github.com/dustin/go-humanize"
	"github.com/nats-io/nats.go"
	"github.com/spf13/cobra"

	"github.com/pprflow/pprflow/client"
	"github.com/pprflow/pprflow/internal/filestore"
	"github.com/pprflow/pprflow/internal/graph"
	"github.com/pprflow/pprflow/internal/index"
	"github.com/pprflow/pprflow/internal/waiting"
	"github.com/pprflow/pprflow/messages"
)

// storeCommands makes put and delete for one kind of stored file.
type storeCommands[T filestore.Content[I], I any] struct {
	kind filestore.Kind
	read func(ctx context.Context, path string) (T, error)
}

func newGraphStoreCommands() []*cobra.Command {
	var file fileFlags
	var window time.Duration
	c := storeCommands[*graph.Graph, graph.Info]{kind: filestore.Graphs, read: func(ctx context.Context, path string) (*graph.Graph, error) {
		g, err := file.read(ctx, path)
		if err == nil && window != 0 && !g.Updatable() {
			_ = g.Close()
			return nil, badInputf("%s is a format 1 snapshot, which takes no updates, so --window cannot apply: put its edge file", path)
		}
		return g, err
	}}
	put := c.put("  pprflow graph put friends friends.csv --undirected", &window)
	put.Long += " Earlier updates are dropped."
	file.register(put.Flags())
	put.Flags().DurationVar(&window, "window", 0, windowUsage+"; the file's edges stay")
	return []*cobra.Command{put, newGraphUpdateCommand(), newGraphGetCommand(), newGraphListCommand(), c.delete()}
}

func newGraphListCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "list", Short: "List each graph that a service has"}
	return listing(cmd, 0, func(ctx context.Context, nc *nats.Conn, _ []string) ([]messages.Graph, error) {
		defer waiting.Begin(ctx, "NATS to list each graph").End()
		return client.New(nc).Graphs(ctx)
	}, func(t table, graphs []messages.Graph) {
		t.row("NAME", "VERSION", "SIZE", "STORED", "NODES", "EDGES", "REVISION", "LAG", "LOG")
		for _, g := range graphs {
			t.row(g.Name, shortVersion(g.Version), humanize.IBytes(uint64(g.Bytes)), g.Stored, g.Info.Nodes, g.Info.Edges,
				g.Revision, g.Lag, humanize.IBytes(uint64(g.LogBytes)))
		}
	})
}

func newIndexStoreCommands() []*cobra.Command {
	c := storeCommands[*index.Index, index.Info]{kind: filestore.Indexes, read: func(_ context.Context, path string) (*index.Index, error) {
		x, err := index.OpenVerified(path)
		return x, badInput(err)
	}}
	list := &cobra.Command{Use: "list", Short: "List each index that a service has"}
	listing(list, 0, func(ctx context.Context, nc *nats.Conn, _ []string) ([]filestore.Entry[index.Info], error) {
		defer c.await(ctx, "list each").End()
		entries, err := c.open(nc).List(ctx)
		return append([]filestore.Entry[index.Info]{}, entries...), err // none is [] in JSON, not null
	}, func(t table, entries []filestore.Entry[index.Info]) {
		t.row("NAME", "VERSION", "SIZE", "STORED", "NODES", "DAMPING", "GRAPH")
		for _, e := range entries {
			t.row(e.Name, shortVersion(e.Version), humanize.IBytes(uint64(e.Bytes)), e.Stored, e.Info.Nodes, fmt.Sprint(e.Info.Damping), shortVersion(e.Info.GraphVersion))
		}
	})
	return []*cobra.Command{c.put("  pprflow index put web-hubs web.ppri", new(time.Duration)), list, c.delete()}
}

func (c storeCommands[T, I]) open(nc *nats.Conn) *filestore.Store[I] {
	return filestore.New[I](nc, c.kind)
}

// await begins a wait for the store, which NATS itself keeps.
func (c storeCommands[T, I]) await(ctx context.Context, action string) *waiting.Wait {
	return waiting.Begin(ctx, "NATS to "+action+" "+c.kind.Name)
}

func (c storeCommands[T, I]) put(example string, window *time.Duration) *cobra.Command {
	return onServer(&cobra.Command{
		Use:   "put NAME FILE",
		Short: "Store a version of the " + c.kind.Name + " in a service, under a name",
		Long: "Store a version of the " + c.kind.Name + " in a service, under a name, and print the version.\n" +
			"Batches that are open stay on the version that they started with.",
		Example: example,
		PreRunE: func(_ *cobra.Command, args []string) error {
			return cmp.Or(badInput(filestore.CheckName(args[0])), checkWindow(*window))
		},
	}, 2, func(ctx context.Context, nc *nats.Conn, args []string) error {
		content, err := c.read(ctx, args[1])
		if err != nil {
			return err
		}
		defer content.Close()
		if err := checkDisk(ctx, nc); err != nil {
			return err
		}
		progressLine.start("storing", 0)
		wait := c.await(ctx, "store the")
		entry, err := c.open(nc).PutWith(ctx, args[0], content, filestore.PutOptions{Window: window.Seconds()})
		wait.End()
		if progressLine.stop(); err != nil {
			return err
		}
		_, err = fmt.Println(entry.Version)
		return err
	})
}

func (c storeCommands[T, I]) delete() *cobra.Command {
	cmd := &cobra.Command{Use: "delete NAME", Short: "Remove a stored " + c.kind.Name + ", leaving open batches to finish on it"}
	return onServer(cmd, 1, func(ctx context.Context, nc *nats.Conn, args []string) error {
		defer c.await(ctx, "delete the").End()
		return c.open(nc).Delete(ctx, args[0])
	})
}
