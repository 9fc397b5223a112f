package cli

import (
	"strings"

	"github.com/spf13/cobra"

	"github.com/pprflow/pprflow/internal/daemon"
)

func newWorkerCommand() *cobra.Command {
	var flags daemonFlags
	cmd := &cobra.Command{
		Use:   "worker STAGE…",
		Short: "Add a process to some of a service's stages",
		Long: `Add a process to some of a service's stages: all, or any of
` + strings.Join(stageNames(), ", ") + `.

A worker may join or leave in the middle of a batch, and takes only the tasks that
it has free cores for. It waits for a server that is not there yet. SIGTERM lets
it finish the tasks in hand.`,
		Example: `  pprflow worker sampler --server nats://127.0.0.1:4222
  NATS_URL=nats://bus:4222 pprflow worker forward target --cores 4 --http 0.0.0.0:8080`,
		ValidArgs: append(stageNames(), "all"),
		Args:      cobra.ArbitraryArgs,
		RunE: func(cmd *cobra.Command, args []string) error {
			config, err := flags.resolve(cmd, args)
			if err != nil {
				return err
			}
			if len(config.Service.Stages) == 0 {
				return badInputf("name the stages to run: all, or some of %s", strings.Join(stageNames(), ", "))
			}
			return daemon.Run(cmd.Context(), config)
		},
	}
	cmd.Flags().SortFlags = false
	flags.register(cmd)
	return cmd
}
