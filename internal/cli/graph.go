package cli

import (
	"bufio"
	"fmt"
	"io"
	"os"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"github.com/pprflow/pprflow/internal/generate"
	"github.com/pprflow/pprflow/internal/graph"
	"github.com/pprflow/pprflow/internal/output"
)

func newGraphCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "graph", Short: "Build, describe, generate, store and update graphs"}
	cmd.AddCommand(
		newGraphBuildCommand(),
		newGraphInfoCommand(),
		newGraphLabelsCommand(),
		newGraphSampleCommand(),
		newGenerateCommand(),
	)
	cmd.AddCommand(newGraphStoreCommands()...)
	return parent(cmd)
}

// fromGraph completes a command that reads the graph in its one argument, and
// writes something about it to standard output or to the file of -o.
func fromGraph(cmd *cobra.Command, write func(w io.Writer, g *graph.Graph) error) *cobra.Command {
	return fromFileOrStore(cmd, nil, write)
}

// fromFileOrStore is fromGraph which, unless server is nil, also takes a stored graph's name.
func fromFileOrStore(cmd *cobra.Command, server *serverFlags, write func(w io.Writer, g *graph.Graph) error) *cobra.Command {
	var file fileFlags
	file.register(cmd.Flags())
	path := cmd.Flags().StringP("output", "o", "", "write to `FILE`")
	if server != nil {
		cmd.Flags().SortFlags = false
		server.register(cmd.Flags())
	}
	cmd.Args = exactArgs(1)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if ctx := cmd.Context(); namesServer(cmd.Flags()) {
			if err := file.refuseForStored(); err != nil {
				return err
			}
			nc, err := server.connect(ctx)
			if err != nil {
				return err
			}
			defer nc.Close()
			return writeOut(ctx, *path, func(w io.Writer) error {
				return withStored(ctx, nc, args[0], func(g *graph.Graph) error { return write(w, g) })
			})
		}
		if err := refuseOverwrite([]string{*path}, args[0]); err != nil {
			return err
		}
		return writeOut(cmd.Context(), *path, func(w io.Writer) error {
			g, err := file.read(cmd.Context(), args[0])
			if err != nil {
				return err
			}
			defer g.Close()
			return write(w, g)
		})
	}
	return cmd
}

func newGraphBuildCommand() *cobra.Command {
	return fromGraph(&cobra.Command{
		Use:     "build FILE -o SNAPSHOT",
		Short:   "Turn an edge file into a snapshot, which opens in milliseconds",
		Example: "  pprflow graph build edges.txt.gz --undirected -o edges.pprg",
		PreRunE: func(cmd *cobra.Command, _ []string) error {
			if !cmd.Flags().Changed("output") {
				return badInputf("give the snapshot's file with -o")
			}
			return nil
		},
	}, func(w io.Writer, g *graph.Graph) error {
		_, err := g.WriteTo(w)
		return err
	})
}

func newGraphInfoCommand() *cobra.Command {
	var asJSON bool
	cmd := fromGraph(&cobra.Command{Use: "info GRAPH", Short: "Describe a graph"}, func(w io.Writer, g *graph.Graph) error {
		info := g.Info()
		if asJSON {
			return writeJSON(w, struct {
				graph.Info
				Version string `json:"version"`
			}{info, g.Version()})
		}
		table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
		fmt.Fprintf(table, "nodes\t%d\nedges\t%d\nrepeats\t%d\nself-loops\t%d\ndangling\t%d\nundirected\t%t\nweighted\t%t\nversion\t%s\n",
			info.Nodes, info.Edges, info.Repeats, info.SelfLoops, info.Dangling, info.Undirected, info.Weighted, g.Version())
		return table.Flush()
	})
	cmd.Flags().BoolVar(&asJSON, "json", false, "write JSON")
	return cmd
}

func newGraphLabelsCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "labels GRAPH",
		Short: "List the nodes in the order that a .npy of all of them uses",
		Long:  "List the nodes in the order that a .npy of all of them uses. With --server, GRAPH is the\nname of a stored graph, and the nodes are those of its current revision.",
	}
	return fromFileOrStore(cmd, new(serverFlags), func(w io.Writer, g *graph.Graph) error {
		return writeLabels(cmd, w, g, g.Nodes(), func(i int) uint32 { return uint32(i) })
	})
}

func newGraphSampleCommand() *cobra.Command {
	var size int
	var clustered bool
	var randomSeed uint64
	cmd := &cobra.Command{
		Use:     "sample GRAPH",
		Short:   "Draw a uniform or a clustered set of nodes",
		Example: "  pprflow graph sample web.pprg --size 1000 --clustered -o sources.txt",
	}
	cmd.Flags().IntVar(&size, "size", 100, "draw `N` nodes")
	cmd.Flags().BoolVar(&clustered, "clustered", false, "grow the set from one node along its edges, as the paper's Construct-Clustered-Set does")
	cmd.Flags().Uint64Var(&randomSeed, "random-seed", 0, "the same `N` gives the same set")
	return fromGraph(cmd, func(w io.Writer, g *graph.Graph) error {
		draw := generate.Uniform
		if clustered {
			draw = generate.Clustered
		}
		nodes, err := draw(g, size, randomSeed)
		if err != nil {
			return badInput(err)
		}
		notice("the set's conductance is %.3g", generate.Conductance(g, nodes))
		return writeLabels(cmd, w, g, len(nodes), func(i int) uint32 { return nodes[i] })
	})
}

// writeLabels writes a label file: one label a line, unchanged unless it is
// going to a terminal.
func writeLabels(cmd *cobra.Command, w io.Writer, g *graph.Graph, count int, node func(i int) uint32) error {
	onScreen := !cmd.Flags().Changed("output") && isTerminal(os.Stdout)
	out := bufio.NewWriter(w)
	for i := range count {
		label := g.Label(node(i))
		if onScreen {
			label = output.Printable(label)
		}
		if _, err := fmt.Fprintln(out, label); err != nil {
			return err
		}
	}
	return out.Flush()
}
