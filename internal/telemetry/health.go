package telemetry

import (
	"context"
	"fmt"
	"net/http"
	"time"
)

// readyTimeout is just under the second that Kubernetes gives a probe by default.
const readyTimeout = 900 * time.Millisecond

// Mount adds the routes that every long-lived process has. /healthz says only
// that the process runs, since a restart would not mend a fault elsewhere.
// /readyz fails with the error of ready, which must heed its context.
func Mount(mux *http.ServeMux, metrics http.Handler, ready func(context.Context) error) {
	mux.Handle("GET /metrics", metrics)
	mux.Handle("GET /healthz", probe(func(context.Context) error { return nil }))
	mux.Handle("GET /readyz", probe(ready))
}

func probe(check func(context.Context) error) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		ctx, cancel := context.WithTimeout(r.Context(), readyTimeout)
		defer cancel()
		w.Header().Set("Cache-Control", "no-store")
		if err := check(ctx); err != nil {
			http.Error(w, err.Error(), http.StatusServiceUnavailable)
			return
		}
		_, _ = fmt.Fprintln(w, "ok")
	}
}
