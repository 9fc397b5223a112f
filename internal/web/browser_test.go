//go:build browser

package web

import (
	"context"
	"fmt"
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/chromedp"
	"go.opentelemetry.io/otel"
	"go.opentelemetry.io/otel/propagation"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"

	"github.com/pprflow/pprflow/client"
	"github.com/pprflow/pprflow/graphsvc"
	"github.com/pprflow/pprflow/internal/flow"
	"github.com/pprflow/pprflow/internal/pipeline"
	"github.com/pprflow/pprflow/internal/service"
	"github.com/pprflow/pprflow/messages"
)

const markup = `<img src=x onerror="document.title='run'"><b>&amp;</b>`

// tab drives one page, and fails the test at the first step that does not work.
type tab struct {
	*testing.T
	ctx context.Context
}

func openTab(t *testing.T) tab {
	path, err := exec.LookPath("chromium")
	if err != nil {
		t.Fatal("this test needs Chromium: apt-get install chromium")
	}
	ctx, cancel := context.WithTimeout(context.Background(), 3*time.Minute)
	t.Cleanup(cancel)
	// Chromium's sandbox does not start as root, and the only page is this test's own.
	ctx, cancel = chromedp.NewExecAllocator(ctx, append(chromedp.DefaultExecAllocatorOptions[:], chromedp.ExecPath(path), chromedp.NoSandbox)...)
	t.Cleanup(cancel)
	ctx, cancel = chromedp.NewContext(ctx)
	t.Cleanup(cancel)
	return tab{t, ctx}
}

func (t tab) do(steps ...chromedp.Action[chromedp.Void]) {
	t.Helper()
	if err := chromedp.Do(t.ctx, steps...); err != nil {
		t.Fatal(err)
	}
}

func evaluate[T any](t tab, script string) T {
	t.Helper()
	value, err := chromedp.Run(t.ctx, chromedp.Evaluate[T](script))
	if err != nil {
		t.Fatalf("%s: %v", script, err)
	}
	return value
}

func (t tab) texts(selector string) []string {
	t.Helper()
	return evaluate[[]string](t, fmt.Sprintf(`[...document.querySelectorAll(%q)].map((e) => e.textContent)`, selector))
}

// see waits until some element that matches the selector holds the text.
func (t tab) see(selector, text string) {
	t.Helper()
	for deadline := time.Now().Add(30 * time.Second); !strings.Contains(strings.Join(t.texts(selector), "\n"), text); time.Sleep(50 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("%s never showed %q. The page says:\n%s", selector, text, evaluate[string](t, "document.body.innerText"))
		}
	}
}

func (t tab) query(sources, targets string) {
	t.Helper()
	evaluate[bool](t, `document.forms.form.sources.value = document.forms.form.targets.value = ""; true`)
	t.do(chromedp.SendKeys(chromedp.CSS("[name=sources]"), sources), chromedp.SendKeys(chromedp.CSS("[name=targets]"), targets), chromedp.Click(chromedp.CSS("#run")))
}

func TestPageInABrowser(test *testing.T) {
	otel.SetTracerProvider(sdktrace.NewTracerProvider())
	otel.SetTextMapPropagator(propagation.TraceContext{})
	f := start(test, Options{Token: "secret", TraceURL: "http://localhost:16686/trace/{trace_id}"})
	t := openTab(test)
	console := chromedp.Console(t.ctx)
	t.do(chromedp.Navigate(strings.Replace(f.URL, "//", "//ann:secret@", 1)))
	t.see("#headline", "Ready")
	t.see("#stages", "partitioner")
	t.see("#graph-list", "No graphs yet")
	t.see("#batch-list", "No batches yet")

	f.putRing(test, "ring", "ann", markup, "cy")
	t.see("#graph-list", "3 nodes")
	t.do(chromedp.SendKeys(chromedp.CSS("[name=damping]"), "0.5"), chromedp.Click(chromedp.CSS("[name=exact]")))
	t.query("ann", "")
	t.see("#outcome", "3 scores")
	if got, want := t.texts(".ranking tbody :is(th, .bar)"), []string{"ann", "0.571", markup, "0.286", "cy", "0.143"}; !slices.Equal(got, want) {
		t.Errorf("the ranking is %q, want %q", got, want)
	}

	t.query("ann\n"+markup, markup+"\ncy")
	t.see("#outcome", "4 scores")
	if got, want := t.texts(".heat :is(th, tbody td)"), []string{markup, "cy", "ann", "0.286", "0.143", markup, "0.571", "0.286"}; !slices.Equal(got, want) {
		t.Errorf("the heat map is %q, want %q", got, want)
	}
	if made := len(t.texts("main :is(img, b)")); made > 0 || evaluate[string](t, "document.title") != "pprflow" {
		t.Errorf("a label was taken for markup, and made %d elements", made)
	}

	t.see(".batch:first-child .progress", "2 rows")
	t.see(".batch:first-child .timeline", "aggregator")
	t.do(chromedp.Focus(chromedp.CSS(".batch:first-child summary")), chromedp.KeyEvent("\r"))
	t.see(".batch[open] .explanation", "Waited for")
	if link := evaluate[string](t, `document.querySelector(".batch[open] a").href`); !regexp.MustCompile(`^http://localhost:16686/trace/[0-9a-f]{32}$`).MatchString(link) {
		t.Errorf("the trace's link is %q", link)
	}
	f.putRing(test, "second", "x", "y")
	t.see("#graph-list", "second")
	if !evaluate[bool](t, `document.activeElement.matches(".batch[open] summary")`) {
		t.Error("a refresh closed the batch, or took the focus from it")
	}

	for range 2 {
		must(client.New(f.conn).Update(test.Context(), messages.Update{Graph: "trades", Create: true, Window: 86400, Changes: []messages.Change{
			{Op: messages.OpAdd, Sources: []string{"x"}, Targets: []string{"y"}},
		}}))
	}
	t.see("#graph-list", "window 24 h · revision 2 · lag 2 · log ")
	must(client.New(f.conn).Submit(test.Context(), messages.Query{Graph: "trades", Sources: []string{"x"}}))
	t.see(".batch .facts", "revision 2")

	t.do(chromedp.EmulateViewport(360, 740))
	if width := evaluate[int](t, "document.documentElement.scrollWidth"); width > 360 {
		t.Errorf("on a screen of 360 pixels the page takes %d", width)
	}

	if !evaluate[bool](t, `{
		const [left, right] = ["forward", "target"].map((name) => document.querySelector(".stage[data-stage=" + name + "]").getBoundingClientRect());
		left.right <= right.left;
	}`) {
		t.Error("on a narrow screen two stages overlap")
	}

	// Up to here nothing may have failed to load, broken the policy or thrown.
	evaluate[bool](t, `console.log("end"); true`)
	for message, err := range console {
		if err != nil || message.Text == "end" {
			break
		}
		t.Errorf("the console has: %v", message)
	}

	t.query("<i>bo</i>", "")
	t.see("#outcome .problem", "<i>bo</i>")
	f.stop()
	t.see("#problem", "No intake worker is running")
}

func TestPageHasTheRankingOptions(test *testing.T) {
	f := start(test, Options{})
	f.putRing(test, "ring", "user:1", "item:1", "user:2", "item:2", "item:3")
	t := openTab(test)
	t.do(chromedp.Navigate(f.URL))
	t.see("#graph-list", "5 nodes")
	if evaluate[bool](t, `const form = document.forms.form; form.style.width = "23rem"; form.scrollWidth > form.clientWidth`) {
		t.Error("the form's fields overflow a narrow column")
	}
	t.do(chromedp.Click(chromedp.CSS("form summary")), chromedp.SendKeys(chromedp.CSS("[name=source_kind]"), "user"),
		chromedp.SendKeys(chromedp.CSS("[name=target_kind]"), "item"), chromedp.Click(chromedp.CSS("[name=exclude_neighbors]")))
	t.query("", "")
	t.see("#outcome", "4 scores")
	if got, want := t.texts(".ranking tbody th"), []string{"item:2", "item:3", "item:3", "item:1"}; !slices.Equal(got, want) {
		t.Errorf("the users' items are %q, want %q", got, want)
	}
	t.query("", "item:3")
	t.see("#outcome", "2 scores")
	if got, want := t.texts(".ranking tbody th"), []string{"user:2", "user:1"}; !slices.Equal(got, want) {
		t.Errorf("the item's users are %q, want %q", got, want)
	}
}

func TestPageSaysWhatABatchWaitsFor(test *testing.T) {
	f := start(test, Options{}, flow.Intake, flow.Aggregator)
	labels := make([]string, 600) // whose matrix is too large for the small lane
	for i := range labels {
		labels[i] = fmt.Sprint(i)
	}
	f.putRing(test, "ring", labels...)
	q := messages.Query{Graph: "ring", Sources: labels, Targets: labels, Exact: true}
	for range 5 { // one more than may run
		must(client.New(f.conn).Submit(test.Context(), q))
	}
	t := openTab(test)
	t.do(chromedp.Navigate(f.URL))
	t.see(`.batch[data-state=running] summary`, "Waited for a worker at sampler, which has none: start pprflow worker sampler.")
	t.see(`.batch[data-state=queued] summary`, "Waited for its turn behind --max-running, for ")

	files := must(graphsvc.New(f.conn, graphsvc.CacheOptions{Dir: test.TempDir()}))
	test.Cleanup(files.Close)
	test.Cleanup(must(service.Start(test.Context(), f.conn, pipeline.New(files.Graphs(), pipeline.Options{}), service.Config{})).Close)
	t.see(`.batch[data-state=done] .detail .busy`, "% busy.")
	t.see(`.batch[data-state=done] .detail`, "Waited for its turn")
}
