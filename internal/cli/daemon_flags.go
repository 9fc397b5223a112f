package cli

import (
	"cmp"
	"errors"
	"net"
	"os"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/dustin/go-humanize"
	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/pprflow/pprflow/internal/daemon"
	"github.com/pprflow/pprflow/internal/flow"
	"github.com/pprflow/pprflow/internal/machine"
	"github.com/pprflow/pprflow/internal/telemetry"
)

// daemonFlags are those that serve and worker share.
type daemonFlags struct {
	config              daemon.Config
	server              serverFlags
	logFormat, logLevel string
	maxQueryBytes       int64
}

func (f *daemonFlags) register(cmd *cobra.Command) {
	flags, c := cmd.Flags(), &f.config
	f.server.register(flags)
	flags.StringVar(&c.HTTP, "http", "", "serve /metrics, /healthz and /readyz on `HOST:PORT` (default off)")
	flags.IntVar(&c.Service.Options.Cores, "cores", 0, "work on `N` tasks at once (default all cores)")
	flags.StringVar(&c.Cache.Dir, "cache", "", "keep copies of graphs and indexes in `DIR` (default under --data, or else the user's cache)")
	sizeFlag(flags, &c.Cache.MemoryBytes, "cache-memory", 4<<30, "the `SIZE` of idle graphs to keep open, and again of indexes")
	sizeFlag(flags, &c.Cache.DiskBytes, "cache-disk", 16<<30, "the `SIZE` of idle graphs to keep in --cache, and again of indexes; unless given, at most a tenth of the free space")
	flags.DurationVar(&c.DrainTimeout, "drain-timeout", 25*time.Second, "after SIGTERM, give the tasks at work this `TIME` before handing them back")
	flags.StringVar(&f.logFormat, "log-format", "text", "text or json")
	completeWith(cmd, "log-format", []string{"text", "json"})
	flags.StringVar(&f.logLevel, "log-level", "info", "debug, info, warn or error")
	completeWith(cmd, "log-level", []string{"debug", "info", "warn", "error"})

	limits := &c.Service.Limits
	flags.Float64Var(&c.Work.MaxSeconds, "max-seconds", 3600, "intake refuses a batch estimated at over `N` seconds of one core")
	flags.Int64Var(&c.Work.MaxScores, "max-scores", 2e9, "intake refuses a batch whose answer can hold over `N` scores")
	sizeFlag(flags, &f.maxQueryBytes, "max-query-size", 64<<20, "intake refuses a query of over this `SIZE`")
	flags.IntVar(&limits.MaxOpen, "max-open", 1000, "intake answers busy while `N` submitted batches are open")
	flags.IntVar(&limits.MaxRunning, "max-running", 4, "intake runs `N` large batches at once, oldest first")
	flags.IntVar(&limits.MaxQueries, "max-queries", 1024, "an intake process answers busy while it holds `N` request-and-reply queries")
	sizeFlag(flags, &c.MaxLogBytes, "max-log", 256<<20, "intake answers busy to an update while this `SIZE` of a graph's updates is in no snapshot")
	flags.DurationVar(&limits.Timeout, "batch-timeout", time.Hour, "intake gives this `TIME` to a batch that names no timeout")
	flags.DurationVar(&limits.MaxTimeout, "max-timeout", 24*time.Hour, "intake refuses a timeout of over this `TIME`")
}

// resolve checks the flags, and returns the configuration of a process with the named stages.
func (f *daemonFlags) resolve(cmd *cobra.Command, stageNames []string) (c daemon.Config, err error) {
	c = f.config
	if err := positive(cmd.Flags(), "cores", "drain-timeout", "max-seconds", "max-scores", "max-open", "max-running", "max-queries", "batch-timeout", "max-timeout"); err != nil {
		return c, err
	}
	if c.Service.Stages, err = parseStages(stageNames); err != nil {
		return c, err
	}
	if err := checkAddress("http", c.HTTP); err != nil {
		return c, err
	}
	if c.Service.Logger, err = telemetry.NewLogger(os.Stderr, f.logFormat, f.logLevel); err != nil {
		return c, badInput(err)
	}
	if !cmd.Flags().Changed("batch-timeout") {
		c.Service.Limits.Timeout = min(c.Service.Limits.Timeout, c.Service.Limits.MaxTimeout)
	}
	if !cmd.Flags().Changed("cache-disk") {
		c.Cache.DiskBytes = 0 // to fit the disk
	}
	c.Service.Limits.MaxQueryBytes = int(f.maxQueryBytes)
	c.Service.Options.Cores = cmp.Or(c.Service.Options.Cores, machine.Prepare())
	c.Connect, c.Version = f.server.ConnectOptions, currentVersion()
	c.Connect.Name = cmd.CommandPath()
	return c, badInput(c.Service.Limits.Check())
}

// positive refuses a number or a duration that was given as zero or less, since
// further in those stand for a default or for no limit.
func positive(flags *pflag.FlagSet, names ...string) error {
	for _, name := range names {
		text := flags.Lookup(name).Value.String()
		value, err := strconv.ParseFloat(text, 64)
		if duration, notDuration := time.ParseDuration(text); err != nil && notDuration == nil {
			value = duration.Seconds()
		}
		if flags.Changed(name) && !(value > 0) {
			return badInputf("--%s is %s, want more than 0", name, text)
		}
	}
	return nil
}

// checkAddress checks the HOST:PORT of a flag, if it has one.
func checkAddress(flag, value string) error {
	_, port, err := net.SplitHostPort(value)
	if _, portErr := strconv.ParseUint(port, 10, 16); value != "" && (err != nil || portErr != nil) {
		return badInputf("--%s is %q, want HOST:PORT, such as 127.0.0.1:8080", flag, value)
	}
	return nil
}

func stageNames() []string {
	names := make([]string, len(flow.Stages))
	for i, stage := range flow.Stages {
		names[i] = string(stage)
	}
	return names
}

// parseStages returns the named stages in the pipeline's order. It is never nil.
func parseStages(words []string) ([]flow.Stage, error) {
	names := strings.FieldsFunc(strings.Join(words, ","), func(r rune) bool { return r == ',' || r == ' ' })
	for _, name := range names {
		if !slices.Contains(append(stageNames(), "all", "none"), name) {
			return nil, badInputf("there is no stage %q: want all, or some of %s", name, strings.Join(stageNames(), ", "))
		}
	}
	return slices.DeleteFunc(slices.Clone(flow.Stages), func(stage flow.Stage) bool {
		return !slices.Contains(names, "all") && !slices.Contains(names, string(stage))
	}), nil
}

// size is a flag's value in bytes.
type size int64

func sizeFlag(flags *pflag.FlagSet, bytes *int64, name string, initial int64, usage string) {
	*bytes = initial
	flags.Var((*size)(bytes), name, usage)
}

func (s *size) Type() string { return "size" }

func (s *size) String() string {
	if *s == 0 {
		return "0"
	}
	return strings.NewReplacer(".0 ", "", " ", "").Replace(humanize.IBytes(uint64(*s)))
}

func (s *size) Set(text string) error {
	bytes, err := humanize.ParseBytes(text)
	if err != nil || bytes == 0 || bytes > 1<<60 {
		return errors.New("want a size such as 500MB or 4GiB")
	}
	*s = size(bytes)
	return nil
}

// refuseFlags fails if any of the named flags was given, and says why it has no place.
func refuseFlags(flags *pflag.FlagSet, why string, names ...string) error {
	if i := slices.IndexFunc(names, flags.Changed); i >= 0 {
		return badInputf("--%s %s", names[i], why)
	}
	return nil
}
