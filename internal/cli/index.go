package cli

import (
	"errors"
	"fmt"
	"io"
	"os"
	"slices"

	"github.com/dustin/go-humanize"
	"github.com/spf13/cobra"

	"github.com/pprflow/pprflow/internal/graph"
	"github.com/pprflow/pprflow/internal/index"
	"github.com/pprflow/pprflow/internal/query"
	"github.com/pprflow/pprflow/internal/route"
	"github.com/pprflow/pprflow/messages"
)

func newIndexCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "index", Short: "Precompute pushes, and store them"}
	cmd.AddCommand(
		newIndexBuildCommand(),
		newIndexInfoCommand(),
	)
	cmd.AddCommand(newIndexStoreCommands()...)
	return parent(cmd)
}

// indexBuildCommand is `pprflow index build`.
type indexBuildCommand struct {
	file         fileFlags
	bound        boundFlags
	path, budget string
	lists        []string
}

func newIndexBuildCommand() *cobra.Command {
	c := &indexBuildCommand{}
	cmd := &cobra.Command{
		Use:   "build GRAPH -o FILE",
		Short: "Store the forward and backward pushes of all nodes, or of a list",
		Long: `Store the forward and backward pushes of all nodes, or of a list, for query --index.

The index is tied to the graph's content and to the damping. It is tuned for the
error bound given here, and serves others near it. If the budget is too small for all, it
keeps the nodes with the most edges. An interrupted build resumes when run again.`,
		Example: "  pprflow index build web.pprg --nodes sources.txt --nodes targets.txt -o web.ppri",
		Args:    exactArgs(1),
		RunE:    func(cmd *cobra.Command, args []string) error { return c.run(cmd, args[0]) },
	}
	flags := cmd.Flags()
	flags.SortFlags = false
	flags.StringVarP(&c.path, "output", "o", "", "write to `FILE`")
	flags.StringArrayVar(&c.lists, "nodes", nil, "a `FILE` of the nodes to index, one a line (repeats; default all)")
	flags.StringVar(&c.budget, "budget", "4GiB", "the largest `SIZE` of the index")
	c.bound.register(flags)
	c.file.register(flags)
	return cmd
}

func (c *indexBuildCommand) run(cmd *cobra.Command, graphPath string) error {
	ctx := cmd.Context()
	budget, err := humanize.ParseBytes(c.budget)
	if err != nil || budget > 1<<60 {
		return badInputf("--budget is %q, want a size such as 500MB or 4GiB", c.budget)
	}
	if stat, err := os.Stat(c.path); c.path == "" || c.path == "-" || err == nil && !stat.Mode().IsRegular() {
		return badInputf("give the index a file of its own with -o")
	}
	var q messages.Query
	if err := errors.Join(refuseOverwrite([]string{c.path}, append(c.lists, graphPath)...), c.bound.apply(cmd.Flags(), &q)); err != nil {
		return err
	}
	g, err := c.file.read(ctx, graphPath)
	if err != nil {
		return err
	}
	defer g.Close()
	settings, err := query.Settings(&q, g.Nodes(), flagName)
	if err != nil {
		return err
	}
	nodes, err := c.nodes(g)
	if err != nil {
		return err
	}
	thresholds, err := route.ForIndex(ctx, g, settings, nodes)
	if err != nil {
		return err
	}

	progressLine.start("indexing", len(nodes))
	defer progressLine.stop()
	built, err := index.Build(ctx, g, c.path, index.BuildOptions{
		Damping: settings.Damping, Forward: thresholds.Forward, Backward: thresholds.Backward, Nodes: nodes, Budget: int64(budget),
		Progress: func(done int, bytes int64) {
			progressLine.set(max(done, int(float64(len(nodes))*float64(bytes)/float64(budget))))
		},
	})
	if err != nil {
		if ctx.Err() != nil {
			notice("%d nodes are kept in %s: run the same command to resume", built.Nodes, c.path+index.PartialSuffix)
		}
		return err
	}
	summary := fmt.Sprintf("%s: %d of %d nodes in %s", c.path, built.Nodes, len(nodes), humanize.IBytes(uint64(built.Bytes)))
	if built.Resumed > 0 {
		summary += fmt.Sprintf(", resumed after %d", built.Resumed)
	}
	if built.Nodes < len(nodes) {
		summary += "; the rest are past --budget, and a query will push them as usual"
	}
	notice("%s", summary)
	return nil
}

// nodes returns the nodes to index, those with the most edges first.
func (c *indexBuildCommand) nodes(g *graph.Graph) ([]uint32, error) {
	var labels []string
	var err error
	for _, list := range c.lists {
		appendFile(&labels, list, knownIn(g), c.file.lists().Labels, &err)
	}
	if err != nil {
		return nil, badInput(err)
	}
	nodes, err := query.FindNodes(g, labels, len(c.lists) == 0)
	edges := func(v uint32) int { return g.Out.Degree(v) + g.In.Degree(v) }
	slices.SortStableFunc(nodes, func(u, v uint32) int { return edges(v) - edges(u) })
	return nodes, err
}

func newIndexInfoCommand() *cobra.Command {
	return &cobra.Command{
		Use: "info FILE", Short: "Check an index, and describe it as JSON", Args: exactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			x, err := index.OpenVerified(args[0])
			if err != nil {
				return badInput(err)
			}
			defer x.Close()
			return writeOut(cmd.Context(), "", func(w io.Writer) error { return writeJSON(w, x.Info()) })
		},
	}
}
