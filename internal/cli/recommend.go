package cli

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/pprflow/pprflow/client"
	"github.com/pprflow/pprflow/internal/graph"
	"github.com/pprflow/pprflow/internal/machine"
	"github.com/pprflow/pprflow/internal/output"
	"github.com/pprflow/pprflow/internal/phrase"
	"github.com/pprflow/pprflow/internal/pipeline"
	"github.com/pprflow/pprflow/internal/query"
	"github.com/pprflow/pprflow/internal/recommend"
	"github.com/pprflow/pprflow/internal/telemetry"
	"github.com/pprflow/pprflow/messages"
)

// recommendCommand is `pprflow recommend`.
type recommendCommand struct {
	users, basket []string
	usersFile     string
	kinds         recommend.Kinds
	query         messages.Query

	bound  boundFlags
	file   fileFlags
	answer answerFlags
	server serverFlags
	remote bool
}

func newRecommendCommand() *cobra.Command {
	c := &recommendCommand{}
	cmd := &cobra.Command{
		Use:   "recommend FILE",
		Short: "List each user's best unseen items",
		Long: `List each user's best unseen items. FILE is a table of users and the items that
they have, and the answer has the columns user, item and score, with its own ids.

FILE may also be a snapshot or, with --server, the name of a stored graph. That
must be undirected, with labels such as user:7 and item:7; --kinds names others.`,
		Example: `  pprflow recommend ratings.csv -o recommendations.csv
  pprflow recommend ratings.csv --user 42 --top 5

  # For someone new, who has these two items
  pprflow recommend ratings.csv --basket 318 --basket 858`,
		Args: exactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error { return c.run(cmd, args[0]) },
	}
	flags, q := cmd.Flags(), &c.query
	flags.SortFlags = false
	flags.StringArrayVar(&c.users, "user", nil, "recommend to the user with this `ID` (repeats; default every user)")
	flags.StringVar(&c.usersFile, "users", "", "a `FILE` of users' ids, one a line")
	flags.StringArrayVar(&c.basket, "basket", nil, "recommend to someone new, who has the item with this `ID` (repeats)")
	flags.IntVar(&q.Top, "top", recommend.Top, "list `K` items for each user")
	flags.BoolVar(&q.SkipUnknown, "skip-unknown", false, "skip ids that the graph lacks, and say how many")
	flags.Float64Var(&q.DegreeExponent, "degree-exponent", recommend.DegreeExponent, "divide each score by its item's users to the power `β`; more favours rare items")
	c.bound.registerWith(flags, recommend.Damping)
	flags.BoolVar(&q.Exact, "exact", false, "solve to an ℓ1 error of 1e-9 for each user")
	flags.Uint64Var(&q.RandomSeed, "random-seed", 0, "the same `N` gives the same scores")
	c.file.register(flags)
	c.answer.register(cmd)
	c.server.register(flags)
	return cmd
}

func (c *recommendCommand) check(cmd *cobra.Command, graphName string) error {
	c.remote = namesServer(cmd.Flags())
	switch user, item, two := strings.Cut(c.file.Kinds, ","); {
	case c.query.Top < 1:
		return badInputf("--top is %d, want 1 or more", c.query.Top)
	case len(c.basket) > 0 && (len(c.users) > 0 || c.usersFile != ""):
		return badInputf("--basket is for someone new, so it cannot go with --user or --users")
	case c.file.Directed:
		return badInputf("--directed leaves a walk no way back from an item to its users: leave it out")
	case c.file.Kinds != "" && (!two || user == "" || item == "" || user == item):
		return badInputf("--kinds is %q, but recommend needs two, such as user,item; within one kind, use pprflow query --exclude-neighbors", c.file.Kinds)
	case two:
		c.kinds = recommend.Kinds{User: user, Item: item}
	}
	if stored := c.file; c.remote {
		stored.Kinds = "" // which then names the kinds that the labels have
		if err := stored.refuseForStored(); err != nil {
			return err
		}
	}
	if err := c.answer.check(graphName, c.usersFile); err != nil {
		return err
	}
	if c.answer.format == output.NPY {
		return badInputf(".npy cannot hold rankings: choose another --format")
	}
	if err := c.bound.apply(cmd.Flags(), &c.query); err != nil {
		return err
	}
	draft := c.query
	c.kinds.Ask(&draft, nil, nil)
	return query.Check(&draft, flagName)
}

func (c *recommendCommand) run(cmd *cobra.Command, graphName string) error {
	if err := c.check(cmd, graphName); err != nil {
		return err
	}
	ctx := cmd.Context()
	defer telemetry.StartTracing(telemetry.Options{Version: currentVersion()})()
	if c.remote {
		machine.PrepareClient()
		return c.runRemote(ctx, graphName)
	}
	c.file.Undirected, c.file.DefaultKinds = true, recommend.UserKind+","+recommend.ItemKind
	file, err := c.file.readFile(ctx, graphName)
	if err != nil {
		return hintStored(graphName, err)
	}
	if file.Kinds[0] != "" {
		c.kinds = recommend.Kinds{User: file.Kinds[0], Item: file.Kinds[1]}
	}
	if rows := file.Graph.Info().ZeroWeights; rows > 0 {
		notice("%s of zero or negative weight gave no edge, so a user may be recommended such an item", phrase.Count(rows, "row"))
	}
	if err := c.readUsers(file.Graph); err != nil {
		return err
	}
	return onLocalPipeline(ctx, file.Graph, pipeline.Options{}, c.ask)
}

func (c *recommendCommand) runRemote(ctx context.Context, name string) error {
	if err := c.readUsers(nil); err != nil {
		return err
	}
	nc, err := c.server.connect(ctx)
	if err != nil {
		return err
	}
	defer nc.Close()
	service := client.New(nc)
	// A login that may only query cannot list, and goes without the warning.
	if g, err := service.Graph(ctx, name); err == nil && !g.Info.Undirected {
		notice("the graph is directed, so a walk may find no way back from an item to its users: store it with --undirected")
	}
	return c.ask(ctx, service, name)
}

// readUsers adds the ids in the file of --users. g is nil if the graph is elsewhere.
func (c *recommendCommand) readUsers(g *graph.Graph) (err error) {
	var known func(string) bool
	if g != nil {
		known = func(id string) bool { return knownIn(g)(c.kinds.UserLabel(id)) }
	}
	appendFile(&c.users, c.usersFile, known, c.file.lists().Labels, &err)
	return badInput(err)
}

func (c *recommendCommand) ask(ctx context.Context, to *client.Client, graphName string) error {
	q, empty := c.query, 0
	q.Graph = graphName
	c.kinds.Ask(&q, c.users, c.basket)
	c.answer.header = [2]string{"user", "item"}
	c.answer.edit = func(row messages.Row) messages.Row {
		if len(row.Scores) == 0 {
			empty++
		}
		return c.kinds.IDs(row)
	}
	receipt, err := submit(ctx, to, q, c.remote)
	if failure, ok := errors.AsType[*messages.Error](err); ok {
		switch {
		case failure.Is(messages.ErrUnknownNode) && !q.SkipUnknown:
			return fmt.Errorf("%w; --skip-unknown goes on without such ids, and --basket serves someone new", err)
		case slices.Contains([]string{"source_kind", "target_kind"}, failure.Parameter):
			return fmt.Errorf("%w; --kinds USERS,ITEMS names the two of a table or a stored graph, and any other file needs labels such as user:7 and item:7", err)
		}
	}
	if err != nil {
		return err
	}
	if err := c.answer.deliverOrCancel(ctx, to, receipt.ID, nil); err != nil {
		return err
	}
	if empty > 0 {
		notice("%d %s got no item, since no walk reaches an unseen one", empty, phrase.Plural(empty, "user"))
	}
	return nil
}
