//go:build monitoring

package e2e

import (
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"testing"

	"go.yaml.in/yaml/v3"

	"github.com/pprflow/pprflow/e2e/internal/rig"
)

func TestMonitoringRulesPassPromtool(t *testing.T) {
	needTool(t, "promtool", "apt-get install prometheus")
	dir := checkout + "/deploy/prometheus"
	toolOutput(t, toolIn(dir, nil, "promtool", "check", "config", "prometheus.yml"))
	toolOutput(t, toolIn(dir, nil, "promtool", "test", "rules", "rules_test.yml"))
}

func TestMonitoringNamesRealMetrics(t *testing.T) {
	needTool(t, "prometheus", "apt-get install prometheus")
	// A counter has no series until its first event, so cause one of each kind: a
	// batch whose work is lost and done again, and a refusal.
	serve := rig.Serve(t, "--stages", "intake")
	rig.Run(t, "graph", "put", "web", rig.RandomGraph(t, 2000, 1), "--server", serve.URL)
	query := []string{"query", "web", "--server", serve.URL, "--method", "fwbw", "--target", "1", "--source"}
	id := strings.TrimSpace(rig.Run(t, append(query, "0", "--detach")...))
	rig.Eventually(t, func() error {
		if serve.Metrics()[`pprflow_backlog{lane="small",stage="forward",state="waiting"}`] == 0 {
			return fmt.Errorf("batch %s has not started", id)
		}
		return nil
	})
	serve.Restart()
	worker := rig.Worker(t, serve.URL, "forward", "target", "partitioner", "sampler", "aggregator")
	rig.Run(t, "batch", "results", id, "--server", serve.URL)
	rig.Refused(t, 2, "nobody", append(query, "nobody")...)

	ask := startPrometheus(t, serve, worker)
	expect := func(expression string) {
		t.Helper()
		rig.Eventually(t, func() error {
			if series, err := ask(expression); err != nil || series == 0 {
				return errors.Join(err, fmt.Errorf("no series matches %s", expression))
			}
			return nil
		})
	}
	expect(`sum(up{job="pprflow"}) == 2`)
	expect(`count(count by (stage) (pprflow_tasks_total{outcome="done"})) == 6`)

	selector := regexp.MustCompile(`\b((?:pprflow|process|go)_\w+|up\b)(\{[^}]*\})?`)
	matcher, grouping := regexp.MustCompile(`(\w+)[=!]`), regexp.MustCompile(`\b(?:by|on) \(([^)]*)\)`)
	for _, expression := range monitoringExpressions(t) {
		if _, err := ask(expression); err != nil {
			t.Errorf("%s: %v", expression, err)
		}
		selectors := selector.FindAllStringSubmatch(expression, -1)
		if len(selectors) == 0 {
			t.Errorf("%s names no metric of the service", expression)
		}
		// Each metric must exist, with every label that it is picked or grouped by.
		for _, s := range selectors {
			var labels []string
			for _, m := range slices.Concat(matcher.FindAllStringSubmatch(s[2], -1), grouping.FindAllStringSubmatch(expression, 1)) {
				for label := range strings.SplitSeq(m[1], ", ") {
					labels = append(labels, label+`!=""`)
				}
			}
			expect(s[1] + "{" + strings.Join(labels, ",") + "}")
		}
	}
}

// monitoringExpressions returns the queries of the rules and of the dashboard.
func monitoringExpressions(t *testing.T) (expressions []string) {
	type query struct{ Expr string }
	var rules struct{ Groups []struct{ Rules []query } }
	rig.Check(t, yaml.Unmarshal(checkoutFile(t, "deploy/prometheus/rules.yml"), &rules))
	var dashboard struct{ Panels []struct{ Targets []query } }
	rig.Check(t, json.Unmarshal(checkoutFile(t, "deploy/grafana/dashboard.json"), &dashboard))
	if len(rules.Groups) == 0 || len(dashboard.Panels) == 0 {
		t.Fatal("found no rules, or no panels")
	}
	var queries []query
	for _, group := range rules.Groups {
		queries = append(queries, group.Rules...)
	}
	for _, panel := range dashboard.Panels {
		queries = append(queries, panel.Targets...)
	}
	for _, q := range queries {
		expressions = append(expressions, strings.ReplaceAll(q.Expr, "$__rate_interval", "1m"))
	}
	return expressions
}

// startPrometheus has the processes scraped. ask counts the series that a query gives.
func startPrometheus(t *testing.T, daemons ...*rig.Daemon) (ask func(expression string) (int, error)) {
	var targets []string
	for _, d := range daemons {
		targets = append(targets, fmt.Sprintf("%q", strings.TrimPrefix(d.HTTP, "http://")))
	}
	config := rig.File(t, "prometheus.yml", fmt.Sprintf(
		"scrape_configs: [{job_name: pprflow, scrape_interval: 2s, static_configs: [{targets: [%s], labels: {service: all}}]}]", strings.Join(targets, ", ")))
	p := rig.Start(t, toolIn(".", nil, "prometheus", "--config.file", config, "--storage.tsdb.path", t.TempDir(), "--web.listen-address", "127.0.0.1:0"))
	address := net.JoinHostPort("127.0.0.1", p.Await(`msg="Listening on".* address=127.0.0.1:(\d+)\s`))
	return func(expression string) (int, error) {
		var answer struct{ Data struct{ Result []any } }
		err := fetchJSON("http://"+address+"/api/v1/query?query="+url.QueryEscape(expression), &answer)
		return len(answer.Data.Result), err
	}
}
