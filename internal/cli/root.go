// Package cli is the pprflow command: its flags, its messages and its wiring.
// Results go to standard output, and everything else to standard error.
package cli

import (
	"context"
	"os"
	"os/signal"
	"runtime/debug"
	"strings"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/pprflow/pprflow/internal/phrase"
	"github.com/pprflow/pprflow/internal/waiting"
)

// version is set by the linker in a release build.
var version string

func currentVersion() string {
	if info, ok := debug.ReadBuildInfo(); version == "" && ok {
		return info.Main.Version
	}
	return version
}

// Main runs the command with the given arguments, and returns its exit code.
func Main(args []string) int {
	// A closed pipe then shows as a write error, so that files still get cleaned up.
	signal.Ignore(syscall.SIGPIPE)
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	context.AfterFunc(ctx, stop) // a second signal ends the process at once
	ctx = waiting.WithListener(ctx, func(cause string) { notice("waiting for %s", cause) })

	root := newRoot()
	root.SetArgs(args)
	return report(ctx, root.ExecuteContext(ctx))
}

func newRoot() *cobra.Command {
	root := &cobra.Command{
		Use:   "pprflow",
		Short: "Personalized PageRank for many sources and many targets, within a stated bound",
		Long:  "pprflow computes Personalized PageRank for many sources and many targets, within a stated bound.\n\n" + exitCodeHelp,
		Example: `  pprflow query edges.csv --source ann --top 10
  pprflow query edges.txt.gz --sources sources.txt --targets targets.txt -o scores.npy`,
		Version:       currentVersion(),
		SilenceErrors: true,
		SilenceUsage:  true,
	}
	root.SetFlagErrorFunc(func(cmd *cobra.Command, err error) error {
		return badInputf("%w; see %s --help", err, cmd.CommandPath())
	})
	root.AddCommand(
		newQueryCommand(),
		newExplainCommand(),
		newRecommendCommand(),
		newGraphCommand(),
		newIndexCommand(),
		newServeCommand(),
		newWorkerCommand(),
		newBatchCommand(),
		newStatusCommand(),
		newChildCommand(),
	)
	return parent(root)
}

// parent makes a command that only holds others refuse a word that names none.
func parent(cmd *cobra.Command) *cobra.Command {
	cmd.SuggestionsMinimumDistance = 2
	cmd.Args = func(cmd *cobra.Command, args []string) error {
		if len(args) == 0 {
			return nil
		}
		if near := cmd.SuggestionsFor(args[0]); len(near) > 0 {
			return badInputf("%s has no command %q; did you mean %s?", cmd.CommandPath(), args[0], near[0])
		}
		return badInputf("%s has no command %q; see %[1]s --help", cmd.CommandPath(), args[0])
	}
	cmd.RunE = func(cmd *cobra.Command, _ []string) error { return cmd.Help() }
	return cmd
}

// exactArgs requires n arguments, and shows the command's form if it gets more or fewer.
func exactArgs(n int) cobra.PositionalArgs {
	return func(cmd *cobra.Command, args []string) error {
		if server := cmd.Flags().Lookup("server"); server != nil && strings.HasPrefix(server.Value.String(), "-") {
			return badInputf("--server took %s as its URL: write --server= for the default", server.Value)
		}
		if len(args) != n {
			return badInputf("got %d %s, want %d: %s", len(args), phrase.Plural(len(args), "argument"), n, cmd.UseLine())
		}
		return nil
	}
}

// completeWith offers fixed values for a flag in the shell.
func completeWith(cmd *cobra.Command, flag string, values []string) {
	if err := cmd.RegisterFlagCompletionFunc(flag, cobra.FixedCompletions(values, cobra.ShellCompDirectiveNoFileComp)); err != nil {
		panic(err) // the flag was never declared
	}
}
