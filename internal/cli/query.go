package cli

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/pprflow/pprflow/client"
	"github.com/pprflow/pprflow/internal/index"
	"github.com/pprflow/pprflow/internal/machine"
	"github.com/pprflow/pprflow/internal/pipeline"
	"github.com/pprflow/pprflow/internal/telemetry"
	"github.com/pprflow/pprflow/messages"
)

// queryCommand is `pprflow query`.
type queryCommand struct {
	question questionFlags
	file     fileFlags
	answer   answerFlags
	server   serverFlags
	verify   int
	detach   bool
	remote   bool
}

func newQueryCommand() *cobra.Command {
	c := &queryCommand{}
	cmd := &cobra.Command{
		Use:   "query GRAPH",
		Short: "Score targets from sources",
		Long: `Score targets from sources. GRAPH is an edge file, a snapshot, or - for standard
input. With --server it is the name of a stored graph.

Sources alone give every score from each source, and targets alone every source's
score for each target. The scores are those of NetworkX and igraph, each within
epsilon·max(score, delta) with probability 1 − fail-prob.`,
		Example: `  # The ten nodes closest to ann
  pprflow query friends.csv --undirected --source ann --top 10 --exclude-sources

  # A matrix for NumPy, checked against an exact solve of five sources
  pprflow query web.txt.gz --sources s.txt --targets t.txt -o scores.npy --verify 5

  # Weighted seed sets; and who scores one page highest
  pprflow query genes.tsv --personalization seeds.csv --top 100
  pprflow query web.txt.gz --target 42 --top 10`,
		Args: exactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error { return c.run(cmd, args[0]) },
	}
	flags := cmd.Flags()
	flags.SortFlags = false
	c.question.register(cmd)
	c.file.register(flags)
	c.answer.register(cmd)
	flags.IntVar(&c.verify, "verify", 0, "solve `N` of the sources exactly, and report the observed error")
	c.server.register(flags)
	flags.BoolVar(&c.detach, "detach", false, "with --server, print the batch's id and leave it running")
	return cmd
}

func (c *queryCommand) check(cmd *cobra.Command, graphName string) error {
	c.remote = namesServer(cmd.Flags())
	switch {
	case c.verify < 0:
		return badInputf("--verify is %d, want 1 or more", c.verify)
	case c.detach && !c.remote:
		return badInputf("--detach needs --server")
	case c.detach && (c.verify > 0 || c.answer.path+c.answer.stats+c.answer.plot != ""):
		return badInputf("--detach writes no results: give -o, --stats and --plot to `pprflow batch results`")
	case c.question.query.Clustering && c.answer.stats == "" && !c.detach:
		return badInputf("--clustering reports in the file of --stats, so give that too")
	case c.remote:
		if err := c.file.refuseForStored(); err != nil {
			return err
		}
	}
	if err := c.answer.check(append(c.question.files(), graphName)...); err != nil {
		return err
	}
	return c.question.check(cmd, c.answer.dense())
}

func (c *queryCommand) run(cmd *cobra.Command, graphName string) error {
	if err := c.check(cmd, graphName); err != nil {
		return err
	}
	ctx := cmd.Context()
	defer telemetry.StartTracing(telemetry.Options{Version: currentVersion()})()
	if c.remote {
		machine.PrepareClient()
		return c.runRemote(ctx, graphName)
	}
	return c.runLocal(ctx, graphName)
}

func (c *queryCommand) runLocal(ctx context.Context, path string) error {
	g, err := c.file.read(ctx, path)
	if err != nil {
		return hintStored(path, err)
	}
	q, err := c.question.read(knownIn(g))
	if err != nil {
		return err
	}
	var options pipeline.Options
	if q.Index != "" {
		x, err := index.Open(q.Index)
		if err != nil {
			return badInput(err)
		}
		options.Indexes = pipeline.Fixed(x)
	}
	return onLocalPipeline(ctx, g, options, func(ctx context.Context, to *client.Client, name string) error {
		q.Graph = name
		return c.ask(ctx, to, q)
	})
}

// hintStored adds to the error of reading a file that its path may be a stored graph's name.
func hintStored(path string, err error) error {
	if missing(path) && filepath.Ext(path) == "" {
		return fmt.Errorf("%w; for a stored graph, add --server=", err)
	}
	return err
}

func (c *queryCommand) runRemote(ctx context.Context, name string) error {
	q, err := c.question.read(nil)
	if err != nil {
		return err
	}
	nc, err := c.server.connect(ctx)
	if err != nil {
		return err
	}
	defer nc.Close()
	q.Graph = name
	return c.ask(ctx, client.New(nc), q)
}

// ask submits the query and writes its answer.
func (c *queryCommand) ask(ctx context.Context, to *client.Client, q messages.Query) error {
	receipt, err := submit(ctx, to, q, c.remote)
	if failure, ok := errors.AsType[*messages.Error](err); ok && failure.Is(messages.ErrUnknownNode) && !q.SkipUnknown {
		return fmt.Errorf("%w; %s", err, c.question.unknownHint(failure.Label))
	} else if err != nil {
		return err
	}
	if q.SourceKind != "" && !q.ByTarget && len(q.Targets) > 0 && q.Top >= len(q.Targets) {
		notice("--top keeps each source's best targets, here all of them; for each target's best sources, add --by-target")
	}
	if c.detach {
		_, err := fmt.Println(receipt.ID)
		return err
	}

	if c.remote {
		machine.ExpectScores(int64(receipt.Rows) * int64(receipt.Columns))
	}
	var check *verifier
	if c.verify > 0 {
		check = newVerifier(to, q, receipt, c.verify)
	}
	return c.answer.deliverOrCancel(ctx, to, receipt.ID, check)
}
