package cli

import (
	"context"
	"errors"
	"io"
	"net"

	"github.com/nats-io/nats.go"
	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/pprflow/pprflow/internal/bus"
	"github.com/pprflow/pprflow/messages"
)

// serverFlags say how to reach a NATS server.
type serverFlags struct{ bus.ConnectOptions }

func (f *serverFlags) register(flags *pflag.FlagSet) {
	flags.StringVar(&f.URL, "server", "", "the `URL` of the service's NATS server; if empty, [NATS_URL]")
	flags.StringVar(&f.Creds, "creds", "", "a NATS credentials `FILE` [NATS_CREDS]")
	flags.StringVar(&f.Token, "token", "", "a NATS `TOKEN` [NATS_TOKEN]")
	flags.StringVar(&f.CA, "tlsca", "", "the PEM `FILE` that verifies the other side [NATS_CA]")
	flags.StringVar(&f.Cert, "tlscert", "", "this side's certificate, a PEM `FILE` [NATS_CERT]")
	flags.StringVar(&f.Key, "tlskey", "", "the PEM `FILE` of that certificate's key [NATS_KEY]")
}

// connect tells a server that is not there, which may pass, from flags that are wrong.
func (f *serverFlags) connect(ctx context.Context) (*nats.Conn, error) {
	nc, err := bus.Connect(ctx, f.ConnectOptions)
	op, network := errors.AsType[*net.OpError](err)
	switch {
	case errors.Is(err, nats.ErrNoServers), errors.Is(err, io.EOF), network && op.Op != "remote error":
		return nil, messages.ErrUnavailable.Withf("%v; start pprflow serve, or give --server", err)
	case errors.Is(err, nats.ErrAuthorization):
		return nil, badInputf("%w; check --token, --creds or the user in the URL", err)
	}
	return nc, badInput(err)
}

// onServer completes a command that takes n arguments and talks to a service.
func onServer(cmd *cobra.Command, n int, run func(ctx context.Context, nc *nats.Conn, args []string) error) *cobra.Command {
	var server serverFlags
	cmd.Flags().SortFlags = false
	server.register(cmd.Flags())
	cmd.Args = exactArgs(n)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		nc, err := server.connect(cmd.Context())
		if err != nil {
			return err
		}
		defer nc.Close()
		return run(cmd.Context(), nc, args)
	}
	return cmd
}
