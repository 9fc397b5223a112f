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
	flags.BoolVar(&f.TLSFirst, "tlsfirst", false, "start TLS before the NATS server's greeting")
	user := "user"
	if flags.Lookup(user) != nil { // the command has users of its own
		user = "nats-user"
	}
	flags.StringVar(&f.User, user, "", "a NATS user's `NAME` [NATS_USER]")
	flags.StringVar(&f.Password, "password", "", "that user's `PASSWORD` [NATS_PASSWORD]")
	flags.StringVar(&f.NKey, "nkey", "", "the `FILE` of a NATS user's nkey seed [NATS_NKEY]")
	flags.StringVar(&f.Domain, "js-domain", "", "the JetStream `DOMAIN` that holds the service's streams")
	flags.StringVar(&f.InboxPrefix, "inbox-prefix", "", "take replies under this `PREFIX` (default _INBOX)")
	flags.Func("context", "take what is not given from the nats command's context of this `NAME`; if empty, [NATS_CONTEXT] or the selected one",
		func(name string) error {
			f.Context, f.UseContext = name, true
			return nil
		})
}

// namesServer reports whether the flags ask for a NATS server that is already running.
func namesServer(flags *pflag.FlagSet) bool {
	return flags.Changed("server") || flags.Changed("context")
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
