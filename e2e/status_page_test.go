package e2e

import (
	"net/http"
	"strings"
	"testing"

	"github.com/pprflow/pprflow/e2e/internal/rig"
)

func TestStatusPageAsksForTheTokenAndProbesDoNot(t *testing.T) {
	for _, c := range []struct {
		words          []string
		opens, doesNot string
	}{
		{[]string{"NATS_TOKEN=bus", "PPRFLOW_HTTP_TOKEN="}, "bus", "page"},
		{[]string{"--token", "bus", "--http-token", "page"}, "page", "bus"},
	} {
		d := rig.Serve(t, c.words...)
		want := func(path string, want int) {
			t.Helper()
			if status, body := d.Get(path); status != want {
				t.Errorf("%v: %s%s answers %d, want %d: %.200s", c.words, d.HTTP, path, status, want, body)
			}
		}
		for _, path := range []string{"/healthz", "/readyz", "/metrics"} {
			want(path, http.StatusOK)
		}
		anonymous := d.HTTP
		for password, status := range map[string]int{"": http.StatusUnauthorized, c.doesNot: http.StatusUnauthorized, c.opens: http.StatusOK} {
			d.HTTP = strings.Replace(anonymous, "//", "//ann:"+password+"@", 1)
			for _, path := range []string{"/", "/static/main.js", "/api/v1/overview"} {
				want(path, status)
			}
		}
	}
}

func TestStatusPageFlagsAreChecked(t *testing.T) {
	serve := []string{"serve", "--listen", "127.0.0.1:0", "--data", t.TempDir()}
	rig.Refused(t, 2, "needs --http", append(serve, "--http-token", "page")...)
	rig.Refused(t, 2, "{trace_id}", append(serve, "--http", "127.0.0.1:0", "--trace-url", "http://localhost:16686")...)
}
