package cli

import (
	"io"
	"path/filepath"

	"github.com/klauspost/compress/gzip"
	"github.com/spf13/cobra"

	"github.com/pprflow/pprflow/internal/generate"
	"github.com/pprflow/pprflow/internal/graph"
)

func newGenerateCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "generate",
		Short: "Write a random directed graph",
		Example: `  pprflow graph generate sbm -o sbm.txt
  pprflow graph generate rmat --scale 22 --edges 50000000 -o rmat.pprg`,
	}
	path := cmd.PersistentFlags().StringP("output", "o", "", "write to `FILE`: a snapshot if it ends in .pprg, or else an edge list, gzipped if it ends in .gz")
	randomSeed := cmd.PersistentFlags().Uint64("random-seed", 0, "the same `N` gives the same graph")
	add := func(name, short string, model generate.Model) *cobra.Command {
		sub := &cobra.Command{Use: name, Short: short, Args: exactArgs(0), RunE: func(cmd *cobra.Command, _ []string) error {
			edges, err := model.Draw(*randomSeed)
			if err != nil {
				return badInput(err)
			}
			return writeOut(cmd.Context(), *path, func(w io.Writer) error { return writeEdges(w, edges, filepath.Ext(*path)) })
		}}
		cmd.AddCommand(sub)
		return sub
	}

	er := generate.DirectER()
	flags := add("er", "Erdős–Rényi; by default the paper's Direct-ER", &er).Flags()
	flags.IntVar(&er.Nodes, "nodes", er.Nodes, "the number of nodes")
	flags.Float64Var(&er.Degree, "degree", er.Degree, "a node's expected out-edges")

	sbm := generate.DirectSBM()
	flags = add("sbm", "A stochastic block model; by default the paper's Direct-SBM", &sbm).Flags()
	flags.IntVar(&sbm.Nodes, "nodes", sbm.Nodes, "the number of nodes")
	flags.IntVar(&sbm.Communities, "communities", sbm.Communities, "the number of communities")
	flags.Float64Var(&sbm.Inside, "inside", sbm.Inside, "a node's expected out-edges within its community")
	flags.Float64Var(&sbm.Outside, "outside", sbm.Outside, "a node's expected out-edges to other communities")

	rmat := generate.Graph500(16)
	sub := add("rmat", "R-MAT, with degrees as skewed as a social network's", &rmat)
	sub.Flags().IntVar(&rmat.Scale, "scale", rmat.Scale, "give the graph 2^`S` nodes")
	sub.Flags().Int64Var(&rmat.Edges, "edges", 0, "the number of edges (default 16 for each node)")
	sub.PreRun = func(cmd *cobra.Command, _ []string) {
		if !cmd.Flags().Changed("edges") {
			rmat = generate.Graph500(rmat.Scale)
		}
	}
	return parent(cmd)
}

func writeEdges(w io.Writer, edges generate.Edges, extension string) error {
	switch extension {
	case ".pprg":
		g, err := edges.Graph(graph.BuildOptions{ReleaseMemory: true})
		if err == nil {
			_, err = g.WriteTo(w)
		}
		return err
	case ".gz":
		zipped := gzip.NewWriter(w)
		if _, err := edges.WriteTo(zipped); err != nil {
			return err
		}
		return zipped.Close()
	}
	_, err := edges.WriteTo(w)
	return err
}
