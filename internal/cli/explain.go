package cli

import (
	"context"
	"io"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/pprflow/pprflow/client"
	"github.com/pprflow/pprflow/internal/flow"
	"github.com/pprflow/pprflow/internal/machine"
	"github.com/pprflow/pprflow/internal/output"
	"github.com/pprflow/pprflow/internal/pipeline"
	"github.com/pprflow/pprflow/internal/plan"
	"github.com/pprflow/pprflow/internal/query"
	"github.com/pprflow/pprflow/internal/route"
	"github.com/pprflow/pprflow/internal/telemetry"
	"github.com/pprflow/pprflow/messages"
)

var explainFormats = []string{"text", "json"}

// explainCommand is `pprflow explain`.
type explainCommand struct {
	question     questionFlags
	file         fileFlags
	server       serverFlags
	path, format string
}

func newExplainCommand() *cobra.Command {
	c := &explainCommand{}
	cmd := &cobra.Command{
		Use:   "explain GRAPH",
		Short: "Say why a target scores as it does from a source",
		Long: `Say why a target scores as it does from a source, or from a seed set. GRAPH is an edge
file, a snapshot, or - for standard input. With --server it is the name of a stored graph.

The score is split by the seed that a walk starts at, and by the first step that it takes.
The score and all shares are within epsilon·max(value, delta) with probability 1 − fail-prob.
The heaviest paths follow, each with its own share.`,
		Example: `  # Which of ann's friends lead to cy
  pprflow explain friends.csv --source ann --target cy

  # Which seeds a gene's score comes from, for a program to read
  pprflow explain genes.tsv --personalization seeds.csv --target TP53 --format json`,
		Args: exactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error { return c.run(cmd, args[0]) },
	}
	flags, q := cmd.Flags(), &c.question.query
	flags.SortFlags = false
	q.Explain = true
	flags.StringArrayVar(&q.Sources, "source", nil, "the source's `LABEL`")
	flags.StringVar(&c.question.personalization, "personalization", "", "in place of a source, a `FILE` of one seed set: node,weight")
	c.question.registerSeedColumns(flags)
	flags.StringArrayVar(&q.Targets, "target", nil, "the target's `LABEL`")
	flags.IntVar(&q.Top, "top", query.DefaultShares, "list the `K` largest shares of seeds and of first steps, and sum the rest")
	q.Paths = flags.Int("paths", query.DefaultPaths, "list the `K` heaviest paths")
	flags.BoolVar(&q.SkipUnknown, "skip-unknown", false, "skip seeds that the graph lacks, and say how many")
	c.question.registerSolving(cmd, query.ExplainMethods())
	c.file.register(flags)
	flags.StringVarP(&c.path, "output", "o", "", "write to `FILE`")
	flags.StringVar(&c.format, "format", "", "text or json (default json for a .json file, else text)")
	completeWith(cmd, "format", explainFormats)
	c.server.register(flags)
	return cmd
}

func (c *explainCommand) check(cmd *cobra.Command, graphName string) error {
	if c.format == "" && strings.EqualFold(filepath.Ext(c.path), ".json") {
		c.format = "json"
	}
	if c.format != "" && !slices.Contains(explainFormats, c.format) {
		return badInputf("--format is %q, want %s", c.format, strings.Join(explainFormats, " or "))
	}
	if namesServer(cmd.Flags()) {
		if err := c.file.refuseForStored(); err != nil {
			return err
		}
	}
	if err := refuseOverwrite([]string{c.path}, append(c.question.files(), graphName)...); err != nil {
		return err
	}
	return c.question.check(cmd, false)
}

func (c *explainCommand) run(cmd *cobra.Command, graphName string) error {
	if err := c.check(cmd, graphName); err != nil {
		return err
	}
	defer telemetry.StartTracing(telemetry.Options{Version: currentVersion()})()
	ask := c.askFile
	if namesServer(cmd.Flags()) {
		ask = c.askServer
	}
	return writeOut(cmd.Context(), c.path, func(w io.Writer) error {
		x, err := ask(cmd.Context(), graphName)
		if err != nil {
			return err
		}
		noticeSkipped(x.Skipped)
		noticeIfRough(x)
		if c.format == "json" {
			return writeJSON(w, x)
		}
		return output.WriteExplanation(w, x)
	})
}

// noticeIfRough warns of an estimate so small that the bound says little of its shares.
func noticeIfRough(x *messages.Explanation) {
	s := x.Stats
	by := route.Named(plan.Method(s.Method))
	if solved := by != nil && by.Promise == plan.L1; !solved && x.Score < s.Delta && (x.Score > 0 || len(x.Paths) > 0) {
		notice("the score is below delta, so it and each share may be off by %.2g: for closer ones, lower --delta or add --exact", s.Epsilon*s.Delta)
	}
}

func (c *explainCommand) askFile(ctx context.Context, path string) (*messages.Explanation, error) {
	g, err := c.file.read(ctx, path)
	if err != nil {
		return nil, hintStored(path, err)
	}
	q, err := c.read(knownIn(g))
	if err != nil {
		return nil, err
	}
	progressLine.start("explaining", 0)
	defer progressLine.stop()
	all := pipeline.New(pipeline.Fixed(g), pipeline.Options{ThoroughHints: true})
	return pipeline.NewDirect(all, flow.DirectOptions{Cores: machine.Prepare()}).Explain(ctx, q)
}

func (c *explainCommand) askServer(ctx context.Context, name string) (*messages.Explanation, error) {
	machine.PrepareClient()
	q, err := c.read(nil)
	if err != nil {
		return nil, err
	}
	nc, err := c.server.connect(ctx)
	if err != nil {
		return nil, err
	}
	defer nc.Close()
	q.Graph = name
	return client.New(nc).Explain(ctx, q)
}

// read returns the query, with its seeds read.
func (c *explainCommand) read(known func(string) bool) (messages.Query, error) {
	q, err := c.question.read(known)
	if sets := len(q.Personalization); err == nil && sets > 1 {
		err = badInputf("%s holds %d seed sets, and an explanation takes one", c.question.personalization, sets)
	}
	return q, err
}
