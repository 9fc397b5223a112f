package telemetry

import (
	"fmt"
	"net/http"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"
	"go.opentelemetry.io/otel"
	otelprometheus "go.opentelemetry.io/otel/exporters/prometheus"
	sdkmetric "go.opentelemetry.io/otel/sdk/metric"
)

// StartMetrics sets the global meter provider, and returns the handler that shows
// its metrics to Prometheus beside those of the Go runtime and the process. Under
// OTEL_SDK_DISABLED only the latter remain. Call it once. Metrics are gathered
// during a scrape, so there is nothing to stop.
//
// Names follow Prometheus's conventions: a counter a.b with the unit By is
// a_b_bytes_total.
func StartMetrics(options Options) (http.Handler, error) {
	registry := prometheus.NewRegistry()
	registry.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	if !sdkDisabled() {
		reader, err := otelprometheus.New(otelprometheus.WithRegisterer(registry), otelprometheus.WithoutScopeInfo())
		if err != nil {
			return nil, fmt.Errorf("setting up metrics: %w", err)
		}
		otel.SetMeterProvider(sdkmetric.NewMeterProvider(
			sdkmetric.WithReader(reader), sdkmetric.WithResource(options.resource(options.complaints()))))
	}
	// One failing gauge must not hide the rest, least of all during an outage.
	return promhttp.HandlerFor(registry, promhttp.HandlerOpts{ErrorHandling: promhttp.ContinueOnError}), nil
}
