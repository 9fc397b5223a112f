package cli

import (
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/pprflow/pprflow/internal/graph"
	"github.com/pprflow/pprflow/internal/input"
	"github.com/pprflow/pprflow/internal/plan"
	"github.com/pprflow/pprflow/internal/query"
	"github.com/pprflow/pprflow/internal/route"
	"github.com/pprflow/pprflow/messages"
)

// allNodes, given to --sources or --targets, means every node.
const allNodes = "all"

// boundFlags are the damping and the error bound.
type boundFlags struct{ damping, epsilon, delta, failProb float64 }

func (f *boundFlags) register(flags *pflag.FlagSet) { f.registerWith(flags, plan.DefaultDamping) }

func (f *boundFlags) registerWith(flags *pflag.FlagSet, damping float64) {
	flags.Float64Var(&f.damping, "damping", damping, "the probability that a walk goes on")
	flags.Float64Var(&f.epsilon, "epsilon", plan.DefaultEpsilon, "each score is within epsilon·max(score, delta) of the truth")
	flags.Float64Var(&f.delta, "delta", 0, "the score below which the error is absolute (default 10/nodes, at most 1e-4)")
	flags.Float64Var(&f.failProb, "fail-prob", plan.DefaultFailProb, "the probability that a score misses the bound")
	flags.String("alpha", "", "")
	flags.Lookup("alpha").Hidden = true
}

func (f *boundFlags) apply(flags *pflag.FlagSet, q *messages.Query) error {
	if flags.Changed("alpha") {
		return badInputf("--alpha means the damping in NetworkX and its opposite in the papers: use --damping (%s by default)", flags.Lookup("damping").DefValue)
	}
	q.Damping, q.Epsilon, q.FailProb = &f.damping, &f.epsilon, &f.failProb
	if flags.Changed("delta") {
		q.Delta = &f.delta
	}
	return nil
}

// questionFlags are the flags that make up a query.
type questionFlags struct {
	query                                    messages.Query
	sources, targets, personalization, pairs string // files
	lists                                    input.Lists
	bound                                    boundFlags
	timeout, staleness                       time.Duration
}

func (f *questionFlags) register(cmd *cobra.Command) {
	flags, q := cmd.Flags(), &f.query
	flags.StringArrayVar(&q.Sources, "source", nil, "a source's `LABEL` (repeats)")
	flags.StringVar(&f.sources, "sources", "", "a `FILE` of sources, one a line, or all")
	flags.StringVar(&f.personalization, "personalization", "", "a `FILE` of seed sets: node,weight or set,node,weight")
	f.registerSeedColumns(flags)
	flags.StringArrayVar(&q.Targets, "target", nil, "a target's `LABEL` (repeats)")
	flags.StringVar(&f.targets, "targets", "", "a `FILE` of targets, one a line, or all")
	flags.StringVar(&f.pairs, "pairs", "", "a `FILE` of source,target pairs")
	flags.IntVar(&q.Top, "top", 0, "keep the best `K` scores of each source, or of each target if there are no sources")
	flags.BoolVar(&q.ExcludeSources, "exclude-sources", false, "leave each source, or its seeds, out of its own scores")
	flags.BoolVar(&q.ExcludeNeighbors, "exclude-neighbors", false, "leave out the nodes that a source, or any of its seeds, has an edge to")
	flags.StringVar(&q.SourceKind, "source-kind", "", "make a source of every node whose label starts with `KIND` and a colon")
	flags.StringVar(&q.TargetKind, "target-kind", "", "score only the nodes of this `KIND`")
	flags.BoolVar(&q.ByTarget, "by-target", false, "with --source-kind, rank the sources of each target")
	flags.Float64Var(&q.DegreeExponent, "degree-exponent", 0, "report and rank score / max(1, the target's in-edges)^`β`, for β up to 2")
	flags.BoolVar(&q.SkipUnknown, "skip-unknown", false, "skip labels that the graph lacks, and say how many")

	f.registerSolving(cmd, route.Methods())
	choiceFlag(cmd, &q.Partition, "partition", "how to group the sources", plan.Names(plan.Partitions))
	flags.IntVar(&q.Groups, "groups", 0, "split each tile of sources into `K` groups (default by the work)")
	choiceFlag(cmd, &q.Merge, "merge", "when a backward push reuses a finished target", plan.Names(plan.Merges))
	flags.StringVar(&q.Index, "index", "", "take pushes from an index: its `FILE` or, with --server, its name")
	flags.BoolVar(&q.Clustering, "clustering", false, "add to --stats how clustered the sources and targets are")
}

// registerSolving adds the flags that say how closely to answer, how soon and by which of the methods.
func (f *questionFlags) registerSolving(cmd *cobra.Command, methods []plan.Method) {
	flags, q := cmd.Flags(), &f.query
	f.bound.register(flags)
	flags.BoolVar(&q.Exact, "exact", false, "solve to an ℓ1 error of 1e-9 for each source")
	flags.Uint64Var(&q.RandomSeed, "random-seed", 0, "the same `N` gives the same scores")
	flags.DurationVar(&f.timeout, "timeout", 0, "give up after this long, such as 90s")
	flags.DurationVar(&f.staleness, "max-staleness", 0, "with --server, allow the answer to miss the updates of the last so long, such as 1s")
	choiceFlag(cmd, &q.Method, "method", "how to answer", plan.Names(methods))
}

// choiceFlag adds a flag that takes one of some values, by default the first.
func choiceFlag(cmd *cobra.Command, into *string, name, usage string, values []string) {
	cmd.Flags().StringVar(into, name, values[0], usage+": "+strings.Join(values, ", "))
	completeWith(cmd, name, values)
}

func (f *questionFlags) registerSeedColumns(flags *pflag.FlagSet) {
	flags.StringVar(&f.lists.SeedColumns, "seed-columns", "", "the columns of --personalization, by name or from 1: `[SET,]NODE[,WEIGHT]`")
}

// flagName spells a query's field as the flag that sets it.
func flagName(field string) string {
	switch field {
	case "all_sources":
		return "--sources all"
	case "all_targets":
		return "--targets all"
	case "dense":
		return ".npy output"
	}
	return "--" + strings.ReplaceAll(field, "_", "-")
}

// files lists the files that the question is read from.
func (f *questionFlags) files() []string {
	return []string{f.sources, f.targets, f.personalization, f.pairs, f.query.Index}
}

// check completes the query but for its files, and finds what is wrong with the
// flags before any time goes on reading. dense asks for whole rows.
func (f *questionFlags) check(cmd *cobra.Command, dense bool) error {
	flags, q := cmd.Flags(), &f.query
	switch {
	case flags.Changed("top") && q.Top < 1:
		return badInputf("--top is %d, want 1 or more", q.Top)
	case flags.Changed("groups") && q.Groups < 1:
		return badInputf("--groups is %d, want 1 to %d", q.Groups, plan.MaxGroups)
	case f.lists.SeedColumns != "" && f.personalization == "":
		return badInputf("--seed-columns describes the file of --personalization, so give that too")
	case f.timeout < 0:
		return badInputf("--timeout is %v, want more than 0", f.timeout)
	}
	if err := f.bound.apply(flags, q); err != nil {
		return err
	}
	f.lists.Encoding, _ = flags.GetString("encoding") // it is among the flags of the graph's file
	q.AllSources, q.AllTargets = f.sources == allNodes, f.targets == allNodes
	q.Dense, q.Timeout, q.MaxStaleness = dense, f.timeout.Seconds(), f.staleness.Seconds()

	// One entry stands for each file.
	draft := *q
	if f.sources != "" && !q.AllSources {
		draft.Sources = []string{""}
	}
	if f.targets != "" && !q.AllTargets {
		draft.Targets = []string{""}
	}
	if f.personalization != "" {
		draft.Personalization = []messages.SeedSet{{Nodes: []string{""}}}
	}
	if f.pairs != "" {
		draft.Pairs = [][]string{{"", ""}}
	}
	return query.Check(&draft, flagName)
}

// read returns the query, with its files read. known reports whether the graph
// has a label, and is nil if the graph is elsewhere.
func (f *questionFlags) read(known func(string) bool) (messages.Query, error) {
	q := f.query
	var err error
	if !q.AllSources {
		appendFile(&q.Sources, f.sources, known, f.lists.Labels, &err)
	}
	if !q.AllTargets {
		appendFile(&q.Targets, f.targets, known, f.lists.Labels, &err)
	}
	if err != nil && (missing(f.sources) || missing(f.targets)) {
		err = fmt.Errorf("%w; for one label, use --source or --target", err)
	}
	appendFile(&q.Personalization, f.personalization, known, f.lists.SeedSets, &err)
	appendFile(&q.Pairs, f.pairs, known, f.lists.Pairs, &err)
	return q, badInput(err)
}

// missing reports whether path names a file that is not there.
func missing(path string) bool {
	_, err := os.Stat(path)
	return path != "" && path != "-" && path != allNodes && errors.Is(err, os.ErrNotExist)
}

// unknownHint says what the user may have meant by a label that the graph lacks.
func (f *questionFlags) unknownHint(label string) string {
	switch {
	case label == "" || !slices.Contains(f.query.Sources, label) && !slices.Contains(f.query.Targets, label):
	case !missing(label):
		return "for a file of labels, or all, use --sources or --targets"
	case strings.Contains(label, ","):
		return "for several labels, repeat --source or --target"
	}
	return "--skip-unknown goes on without such labels"
}

// appendFile adds what a file lists, unless there is no file or already an error.
func appendFile[T any](list *[]T, path string, known func(string) bool, read func(string, func(string) bool) ([]T, string, error), err *error) {
	if path == "" || *err != nil {
		return
	}
	var items []T
	var guess string
	if items, guess, *err = read(path, known); guess != "" {
		notice("%s", guess)
	}
	*list = append(*list, items...)
}

// knownIn returns the test of whether g has a label.
func knownIn(g *graph.Graph) func(string) bool {
	return func(label string) bool {
		_, ok := g.Find(label)
		return ok
	}
}
