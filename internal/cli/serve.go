package cli

import (
	"cmp"
	"errors"
	"os"
	"path/filepath"
	"time"

	"github.com/spf13/cobra"

	"github.com/pprflow/pprflow/internal/bus"
	"github.com/pprflow/pprflow/internal/daemon"
)

// serveCommand is `pprflow serve`.
type serveCommand struct {
	daemonFlags
	embedded bus.ServerOptions
	page     pageFlags
	stages   []string
}

func newServeCommand() *cobra.Command {
	c := &serveCommand{}
	cmd := &cobra.Command{
		Use:   "serve",
		Short: "Run the service, with a NATS server of its own or on yours",
		Long: `Run the service: a NATS server that keeps its files in --data, and the stages.
Clients must present --token if it is given. --tlscert and --tlskey turn TLS on,
and with --tlsca clients need a certificate too.

With --server it runs no NATS server and uses that one, which must be version ` + bus.LeastVersion + `
or later. Those flags then say how to log in, and a cluster's streams are replicated.`,
		Example: `  pprflow serve --data /var/lib/pprflow --http 127.0.0.1:8080
  NATS_TOKEN=secret pprflow serve --listen 0.0.0.0:4222 --stages intake,aggregator
  pprflow serve --server nats://n1,nats://n2,nats://n3 --creds service.creds`,
		Args: exactArgs(0),
		RunE: func(cmd *cobra.Command, _ []string) error { return c.run(cmd) },
	}
	flags, layout := cmd.Flags(), &c.config.Service.Layout
	flags.SortFlags = false
	flags.StringVar(&c.embedded.Listen, "listen", "", "take NATS connections on `HOST:PORT`; port 0 picks one (default 127.0.0.1:4222)")
	flags.StringVar(&c.embedded.Data, "data", "pprflow-data", "keep graphs, batches and results in `DIR`")
	flags.StringSliceVar(&c.stages, "stages", []string{"all"}, "the `STAGES` to run here, with commas between, or all or none")
	completeWith(cmd, "stages", append(stageNames(), "all", "none"))
	flags.DurationVar(&layout.Keep, "keep", time.Hour, "keep results for this `TIME`")
	flags.StringVar(&c.embedded.ConfigFile, "config", "", "a nats-server configuration `FILE`, for users and permissions")
	flags.BoolVar(&c.embedded.AllowOpen, "allow-open", false, "listen beyond loopback even with no credentials")
	flags.BoolVar(&c.embedded.SyncAlways, "fsync", true, "flush each write before it is acknowledged, so that it survives a power cut")
	flags.IntVar(&layout.Replicas, "replicas", 0, "with --server, keep `N` copies of each stream (default 3 on a cluster)")
	sizeFlag(flags, &layout.ScratchBytes, "scratch-size", 0, "the `SIZE` of NATS memory for large batches under way (default 4GiB, or what fits)")
	sizeFlag(flags, &layout.ResultBytes, "results-size", 0, "the `SIZE` of all the results kept (default half of what NATS may store)")
	c.register(cmd)
	c.page.register(flags)
	return cmd
}

func (c *serveCommand) run(cmd *cobra.Command) error {
	config, err := c.resolve(cmd, c.stages)
	if err = cmp.Or(err, positive(cmd.Flags(), "keep", "replicas")); err != nil {
		return err
	}
	if config.Service.Layout.Keep < time.Second {
		return badInputf("--keep is %v, want 1s or more", config.Service.Layout.Keep)
	}
	if err := c.page.mount(cmd.Flags(), &config, c.embedded.AllowOpen); err != nil {
		return err
	}
	config.Service.Layout.Update = true
	if namesServer(cmd.Flags()) {
		err = refuseFlags(cmd.Flags(), "is for the embedded NATS server, which --server replaces", "listen", "data", "config", "fsync")
	} else {
		err = c.embed(cmd, &config)
	}
	if err != nil {
		return err
	}
	err = daemon.Run(cmd.Context(), config)
	if errors.Is(err, bus.ErrOpen) {
		return badInputf("%w; give --token, --tlsca or users in --config, or else --allow-open", err)
	}
	return err
}

// embed makes the process run a NATS server of its own.
func (c *serveCommand) embed(cmd *cobra.Command, config *daemon.Config) error {
	if err := refuseFlags(cmd.Flags(), "needs --server", "creds", "replicas", "tlsfirst", "user", "password", "nkey", "js-domain", "inbox-prefix"); err != nil {
		return err
	}
	if c.embedded.Data == "" {
		return badInputf("--data is empty, want a folder")
	}
	c.embedded.Token = cmp.Or(c.server.Token, os.Getenv("NATS_TOKEN"))
	c.embedded.TLSCert, c.embedded.TLSKey, c.embedded.TLSCA = c.server.Cert, c.server.Key, c.server.CA
	config.Embedded = &c.embedded
	config.Cache.Dir = cmp.Or(config.Cache.Dir, filepath.Join(c.embedded.Data, "cache"))
	return checkAddress("listen", c.embedded.Listen)
}
