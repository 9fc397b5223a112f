// Package telemetry sets up what an operator watches a process by: the global
// OpenTelemetry providers, /metrics, the health checks and the log. The code that
// is watched uses only OpenTelemetry's global API, which does nothing until
// StartTracing or StartMetrics gives it a provider.
//
// Telemetry never stops the work. A bad setting or a dead collector costs one
// line in the log.
package telemetry

import (
	"cmp"
	"context"
	"io"
	"log/slog"
	"os"
	"strings"
	"sync/atomic"

	"github.com/google/uuid"
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/sdk/resource"
)

// Options describe the process.
type Options struct {
	// Service is the service's name unless OTEL_SERVICE_NAME gives one. Empty
	// means pprflow.
	Service string
	Version string
	// Logger takes the complaints. Nil means slog.Default.
	Logger *slog.Logger
	// Console takes the spans of OTEL_TRACES_EXPORTER=console. Nil means standard
	// error, since standard output is for results.
	Console io.Writer
}

// resource describes the process, with the environment having the last word.
func (o Options) resource(complaints *complaints) *resource.Resource {
	described, err := resource.New(context.Background(),
		resource.WithAttributes(
			attribute.String("service.name", cmp.Or(o.Service, "pprflow")),
			attribute.String("service.version", o.Version),
			attribute.String("service.instance.id", instanceID())),
		resource.WithHost(), resource.WithProcessPID(), resource.WithTelemetrySDK(), resource.WithFromEnv())
	if err != nil {
		complaints.Handle(err) // described still has the parts that could be read
	}
	return described
}

var instance atomic.Pointer[string]

// instanceID is the same for the traces and the metrics of one process.
func instanceID() string {
	instance.CompareAndSwap(nil, new(uuid.NewString()))
	return *instance.Load()
}

// complaints logs the first error, and no other until it is rearmed.
type complaints struct {
	logger *slog.Logger
	spent  atomic.Bool
}

func (o Options) complaints() *complaints {
	return &complaints{logger: cmp.Or(o.Logger, slog.Default())}
}

// Handle implements otel.ErrorHandler.
func (c *complaints) Handle(err error) {
	if !c.spent.Swap(true) {
		c.logger.Warn("telemetry is incomplete", "error", err)
	}
}

// setting returns the first of the variables that is set.
func setting(names ...string) string {
	for _, name := range names {
		if value := strings.TrimSpace(os.Getenv(name)); value != "" {
			return value
		}
	}
	return ""
}

// choices splits a setting that lists names, in any letter case.
func choices(value string) []string {
	return strings.FieldsFunc(strings.ToLower(value), func(r rune) bool { return r == ',' || r == ' ' })
}

func sdkDisabled() bool { return strings.EqualFold(setting("OTEL_SDK_DISABLED"), "true") }
