package cli

import (
	"context"
	"fmt"

	"github.com/dustin/go-humanize"
	"github.com/nats-io/nats.go"
	"github.com/spf13/cobra"

	"github.com/pprflow/pprflow/internal/filestore"
	"github.com/pprflow/pprflow/internal/graph"
	"github.com/pprflow/pprflow/internal/index"
	"github.com/pprflow/pprflow/internal/waiting"
)

// storeCommands makes put, list and delete for one kind of stored file.
type storeCommands[T filestore.Content[I], I any] struct {
	kind filestore.Kind
	read func(ctx context.Context, path string) (T, error)
	// headings name the cells that describe returns.
	headings []any
	describe func(I) []any
}

func newGraphStoreCommands() []*cobra.Command {
	var file fileFlags
	c := storeCommands[*graph.Graph, graph.Info]{
		kind: filestore.Graphs, read: file.read,
		headings: []any{"NODES", "EDGES"},
		describe: func(info graph.Info) []any { return []any{info.Nodes, info.Edges} },
	}
	put := c.put("  pprflow graph put friends friends.csv --undirected")
	file.register(put.Flags())
	return []*cobra.Command{put, c.list(), c.delete()}
}

func newIndexStoreCommands() []*cobra.Command {
	c := storeCommands[*index.Index, index.Info]{
		kind: filestore.Indexes,
		read: func(_ context.Context, path string) (*index.Index, error) {
			x, err := index.OpenVerified(path)
			return x, badInput(err)
		},
		headings: []any{"NODES", "DAMPING", "GRAPH"},
		describe: func(info index.Info) []any {
			return []any{info.Nodes, fmt.Sprint(info.Damping), shortVersion(info.GraphVersion)}
		},
	}
	return []*cobra.Command{c.put("  pprflow index put web-hubs web.ppri"), c.list(), c.delete()}
}

func (c storeCommands[T, I]) open(nc *nats.Conn) *filestore.Store[I] {
	return filestore.New[I](nc, c.kind)
}

// await begins a wait for the store, which NATS itself keeps.
func (c storeCommands[T, I]) await(ctx context.Context, action string) *waiting.Wait {
	return waiting.Begin(ctx, "NATS to "+action+" "+c.kind.Name)
}

func (c storeCommands[T, I]) put(example string) *cobra.Command {
	return onServer(&cobra.Command{
		Use:   "put NAME FILE",
		Short: "Store a version of the " + c.kind.Name + " in a service, under a name",
		Long: "Store a version of the " + c.kind.Name + " in a service, under a name, and print the version.\n" +
			"Batches that are open stay on the version that they started with.",
		Example: example,
		PreRunE: func(_ *cobra.Command, args []string) error { return badInput(filestore.CheckName(args[0])) },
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
		entry, err := c.open(nc).Put(ctx, args[0], content)
		wait.End()
		if progressLine.stop(); err != nil {
			return err
		}
		_, err = fmt.Println(entry.Version)
		return err
	})
}

func (c storeCommands[T, I]) list() *cobra.Command {
	cmd := &cobra.Command{Use: "list", Short: "List each " + c.kind.Name + " that a service has"}
	return listing(cmd, 0, func(ctx context.Context, nc *nats.Conn, _ []string) ([]filestore.Entry[I], error) {
		defer c.await(ctx, "list each").End()
		entries, err := c.open(nc).List(ctx)
		return append([]filestore.Entry[I]{}, entries...), err // none is [] in JSON, not null
	}, func(t table, entries []filestore.Entry[I]) {
		t.row(append([]any{"NAME", "VERSION", "SIZE", "STORED"}, c.headings...)...)
		for _, e := range entries {
			t.row(append([]any{e.Name, shortVersion(e.Version), humanize.IBytes(uint64(e.Bytes)), e.Stored}, c.describe(e.Info)...)...)
		}
	})
}

func (c storeCommands[T, I]) delete() *cobra.Command {
	cmd := &cobra.Command{Use: "delete NAME", Short: "Remove a stored " + c.kind.Name + ", leaving open batches to finish on it"}
	return onServer(cmd, 1, func(ctx context.Context, nc *nats.Conn, args []string) error {
		defer c.await(ctx, "delete the").End()
		return c.open(nc).Delete(ctx, args[0])
	})
}
