package cli

import (
	"context"
	"os"
	"os/signal"
	"strconv"

	"github.com/nats-io/nats.go"
	"github.com/spf13/cobra"

	"github.com/pprflow/pprflow/internal/bus"
	"github.com/pprflow/pprflow/internal/child"
	"github.com/pprflow/pprflow/internal/machine"
)

// newChildCommand is what the Python package runs. It is no part of the promised command line.
func newChildCommand() *cobra.Command {
	return &cobra.Command{
		Use:    "child PROTOCOL",
		Short:  "Answer the Python package on standard input and output",
		Hidden: true,
		Args:   exactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			if args[0] != strconv.Itoa(child.Protocol) {
				return badInputf("the Python package speaks protocol %s, and this program %d: install the two together", args[0], child.Protocol)
			}
			signal.Ignore(os.Interrupt) // Ctrl-C is for the parent, which then cancels a query
			return child.Serve(cmd.Context(), os.Stdin, os.Stdout, child.Options{
				Cores: machine.Prepare(),
				Connect: func(ctx context.Context, login bus.ConnectOptions) (*nats.Conn, error) {
					return (&serverFlags{login}).connect(ctx)
				},
			})
		},
	}
}
