package cli

import (
	"context"

	"github.com/nats-io/nats.go"
	"github.com/spf13/pflag"

	"github.com/pprflow/pprflow/internal/bus"
)

// serverFlags say how to reach a NATS server.
type serverFlags struct{ bus.ConnectOptions }

func (f *serverFlags) register(flags *pflag.FlagSet) {
	flags.StringVar(&f.URL, "server", "", "the `URL` of the service's NATS server [NATS_URL]")
	flags.StringVar(&f.Creds, "creds", "", "a NATS credentials `FILE` [NATS_CREDS]")
	flags.StringVar(&f.Token, "token", "", "a NATS `TOKEN` [NATS_TOKEN]")
	flags.StringVar(&f.CA, "tlsca", "", "the PEM `FILE` that verifies the server [NATS_CA]")
	flags.StringVar(&f.Cert, "tlscert", "", "this side's certificate, a PEM `FILE` [NATS_CERT]")
	flags.StringVar(&f.Key, "tlskey", "", "the PEM `FILE` of that certificate's key [NATS_KEY]")
}

func (f *serverFlags) connect(ctx context.Context) (*nats.Conn, error) {
	return bus.Connect(ctx, f.ConnectOptions)
}
