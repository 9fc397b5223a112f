package compat

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/parquet-go/parquet-go"

	"github.com/pprflow/pprflow/e2e/internal/rig"
)

const commandFile = "command.txt"

func TestCommandsFlagsOutputsAndRoutesAreKept(t *testing.T) {
	t.Parallel()
	now := commandSurface(t, rig.Current(t))
	eachRelease(t, func(t *testing.T, r release) { now.checkKeeps(t, r.file(commandFile)) })
}

// commandSurface lists what a script can rely on, by running the program.
func commandSurface(t *testing.T, program rig.Program) surface {
	s := &survey{
		t: t, program: program, facts: surface{}, values: map[string]flagValues{},
		edges: rig.File(t, "friends.csv", "source,target\nann,bo\nann,cy\nbo,cy\ncy,ann\n"),
	}
	s.command()
	s.choices()
	s.outputs()
	s.reports()
	s.service()
	return s.facts
}

type survey struct {
	t       *testing.T
	program rig.Program
	facts   surface
	edges   string
	// values is by a flag's name and usage, since many commands share a flag.
	values map[string]flagValues
}

type flagValues struct {
	kind    string
	choices []string
}

func (s *survey) run(words ...string) string {
	s.t.Helper()
	return s.program.Run(s.t, words...)
}

// complete returns what the shell would offer after some words.
func (s *survey) complete(words ...string) []string {
	lines := strings.Split(strings.TrimSpace(s.run(slices.Concat([]string{"__complete"}, words, []string{""})...)), "\n")
	return lines[:len(lines)-1] // the last is a directive to the shell
}

var (
	flagLine    = regexp.MustCompile(`(?m)^  (?:(-\w), |    )(--[\w-]+).*?  +(\S.*)$`)
	flagSetting = regexp.MustCompile(`\[([A-Z_]+)\]`)
	// A default of several words is a description, which may be reworded.
	flagDefault = regexp.MustCompile(`\(default (\S+)\)$`)
)

// command lists a command's flags, and then the commands under it.
func (s *survey) command(path ...string) {
	name := strings.Join(append([]string{"pprflow"}, path...), " ")
	s.facts.add(name, "command")
	_, flags, _ := strings.Cut(s.run(append(slices.Clone(path), "--help")...), "\nFlags:\n")
	for _, match := range flagLine.FindAllStringSubmatch(flags, -1) {
		short, flag, usage := match[1], match[2], match[3]
		if flag == "--help" {
			continue
		}
		values, known := s.values[flag+usage]
		if !known {
			values = s.valuesOf(path, flag)
			s.values[flag+usage] = values
		}
		subject, statement := name+" "+flag, values.kind
		if found := flagDefault.FindStringSubmatch(usage); found != nil {
			statement += ", default " + strings.Trim(found[1], `"`)
		}
		s.facts.add(subject, statement)
		if short != "" {
			s.facts.add(subject, "short "+short)
		}
		if found := flagSetting.FindStringSubmatch(usage); found != nil {
			s.facts.add(subject, "environment "+found[1])
		}
		for _, choice := range values.choices {
			s.facts.add(subject, "offers "+choice)
		}
	}
	for _, offer := range s.complete(path...) {
		switch word, _, isCommand := strings.Cut(offer, "\t"); {
		case word == "help" || strings.HasPrefix(word, "-"):
		case isCommand:
			s.command(append(slices.Clone(path), word)...)
		default:
			s.facts.add(name, "offers "+word)
		}
	}
}

// valuesOf tells a flag's type by the first value that it can parse, since the help
// names no types. With --help the command does nothing but parse.
func (s *survey) valuesOf(path []string, flag string) flagValues {
	for _, sample := range []struct{ kind, value string }{
		{"text", "x"}, {"bool", "false"}, {"duration", "90s"}, {"size", "1GiB"},
		{"float", "1.5"}, {"int", "-1"}, {"uint", "1"},
	} {
		if s.program.Try(s.t, append(slices.Clone(path), flag+"="+sample.value, "--help")...).Code != 0 {
			continue
		}
		if sample.kind != "text" {
			return flagValues{kind: sample.kind}
		}
		break
	}
	choices := s.complete(append(slices.Clone(path), flag)...)
	for i := range choices {
		choices[i], _, _ = strings.Cut(choices[i], "\t")
	}
	return flagValues{"text", choices}
}

// matrix returns a query that every method can answer.
func (s *survey) matrix(words ...string) []string {
	return append([]string{"query", s.edges, "--source=ann", "--source=bo", "--target=bo", "--target=cy"}, words...)
}

// choices runs a query with each value that its flags offer, and with some mistakes.
func (s *survey) choices() {
	flags := [][2]string{{"--decimal", "point"}, {"--decimal", "comma"}, {"--encoding", "windows-1252"}}
	for _, fact := range s.facts.sorted() {
		if rest, ok := strings.CutPrefix(fact, "pprflow query --"); ok {
			if flag, value, ok := strings.Cut(rest, ": offers "); ok {
				flags = append(flags, [2]string{"--" + flag, value})
			}
		}
	}
	for _, flag := range flags {
		if s.program.Try(s.t, s.matrix(flag[0], flag[1])...).Code == 0 {
			s.facts.add("pprflow query "+flag[0], "accepts "+flag[1])
		}
	}
	for _, mistake := range []string{"--source=nobody", "--damping=2", "--no-such-flag"} {
		s.facts.add("exit code of query "+mistake, strconv.Itoa(s.program.Try(s.t, s.matrix(mistake)...).Code))
	}
}

// outputs lists the columns of each format, as chosen by name and by extension.
func (s *survey) outputs() {
	for format, extensions := range map[string][]string{
		"table": {".txt"}, "csv": {".csv"}, "tsv": {".tsv", ".tab"},
		"jsonl": {".jsonl", ".ndjson"}, "parquet": {".parquet", ".pq"}, "npy": {".npy"},
	} {
		s.output("output --format "+format, format, s.run(s.matrix("--format", format)...))
		for _, extension := range extensions {
			path := filepath.Join(s.t.TempDir(), "scores"+extension)
			s.run(s.matrix("-o", path)...)
			s.output("output "+extension, format, readFile(s.t, path))
		}
	}
	s.output("output to a pipe", "csv", s.run(s.matrix()...))
}

func (s *survey) output(subject, format, content string) {
	first, _, _ := strings.Cut(content, "\n")
	switch format {
	case "table":
		s.columns(subject, strings.Fields(first))
	case "csv":
		s.columns(subject, strings.Split(first, ","))
	case "tsv":
		s.columns(subject, strings.Split(first, "\t"))
	case "jsonl":
		s.keys(subject, first)
	case "npy":
		s.facts.add(subject, regexp.MustCompile(`\{.*\}`).FindString(first))
	case "parquet":
		file, err := parquet.OpenFile(strings.NewReader(content), int64(len(content)))
		rig.Check(s.t, err)
		var columns []string
		for _, field := range file.Schema().Fields() {
			columns = append(columns, field.Name()+" "+field.Type().String())
		}
		s.columns(subject, columns)
	}
}

func (s *survey) columns(subject string, names []string) {
	for i, name := range names {
		s.facts.add(fmt.Sprintf("%s column %d", subject, i+1), name)
	}
}

// keys lists the path and the type of every value in a JSON text.
func (s *survey) keys(subject, text string) {
	s.t.Helper()
	var walk func(path string, value any)
	walk = func(path string, value any) {
		switch value := value.(type) {
		case map[string]any:
			for key, inner := range value {
				if strings.HasSuffix(path, ".stages") { // which stages have work is up to the planner
					key = "*"
				}
				walk(path+"."+key, inner)
			}
		case []any:
			for _, inner := range value {
				walk(path+"[]", inner)
			}
		default:
			s.facts.add(subject+" "+path, strings.Replace(fmt.Sprintf("%T", value), "float64", "number", 1))
		}
	}
	walk("", decode[any](s.t, text))
}

// reports lists the keys of the JSON that needs no service.
func (s *survey) reports() {
	path := filepath.Join(s.t.TempDir(), "stats.json")
	s.run(s.matrix("--stats", path, "--clustering", "--verify=1")...)
	stats := readFile(s.t, path)
	s.keys("--stats", stats)
	for _, key := range []string{"damping", "epsilon", "delta", "fail_prob"} {
		s.facts.add("--stats ."+key, fmt.Sprint("default ", decode[map[string]any](s.t, stats)[key]))
	}
	s.keys("graph info --json", s.run("graph", "info", s.edges, "--json"))
}

// service lists the listings and the HTTP routes of a service that has one of everything.
func (s *survey) service() {
	index := filepath.Join(s.t.TempDir(), "friends.ppri")
	s.run("index", "build", s.edges, "-o", index)
	s.keys("index info", s.run("index", "info", index))

	serve := s.program.Serve(s.t)
	ask := func(words ...string) string { return s.run(append(words, "--server", serve.URL)...) }
	ask("graph", "put", "friends", s.edges)
	ask("index", "put", "friends", index)
	id := strings.TrimSpace(ask("query", "friends", "--source=ann", "--target=bo", "--target=nobody", "--skip-unknown", "--index=friends", "--detach"))
	ask("batch", "results", id)
	rig.Eventually(s.t, func() error {
		status := decode[map[string]any](s.t, ask("status", "--json"))
		if workers, _ := status["workers"].([]any); len(workers) == 0 || status["running"] != 0.0 {
			return errors.New("the status lists no worker, or a running batch")
		}
		return nil
	})

	s.keys("batch show --json", ask("batch", "show", id, "--json"))
	s.headings("batch show", ask("batch", "show", id))
	for _, listing := range []string{"graph list", "index list", "batch list", "status"} {
		s.keys(listing+" --json", ask(append(strings.Fields(listing), "--json")...))
		s.headings(listing, ask(strings.Fields(listing)...))
	}

	s.route("serve", serve, "GET /", "")
	s.route("serve", serve, "GET /api/v1/overview", "")
	s.route("serve", serve, "POST /api/v1/query", `{"graph":"friends","sources":["ann"],"top":2}`)
	s.route("serve, for an unknown node,", serve, "POST /api/v1/query", `{"graph":"friends","sources":["nobody"]}`)
	for name, daemon := range map[string]*rig.Daemon{"serve": serve, "worker": s.program.Worker(s.t, serve.URL, "sampler")} {
		for _, route := range []string{"GET /metrics", "GET /healthz", "GET /readyz"} {
			rig.Eventually(s.t, func() error { // a busy machine can fail one probe of readiness
				status, body := daemon.Get(strings.TrimPrefix(route, "GET "))
				if status == http.StatusServiceUnavailable {
					return errors.New(body)
				}
				s.facts.add(name+" "+route, strconv.Itoa(status))
				return nil
			})
		}
	}
}

// headings lists the columns of each table in a listing, which it names by the first.
func (s *survey) headings(subject, text string) {
	for _, line := range regexp.MustCompile(`(?m)^[A-Z][A-Z ]+$`).FindAllString(text, -1) {
		names := regexp.MustCompile(`  +`).Split(strings.TrimSpace(line), -1)
		s.columns(subject+" table "+names[0], names)
	}
}

func (s *survey) route(name string, daemon *rig.Daemon, route, body string) {
	method, path, _ := strings.Cut(route, " ")
	request, err := http.NewRequestWithContext(rig.Context(s.t), method, daemon.HTTP+path, strings.NewReader(body))
	rig.Check(s.t, err)
	request.Header.Set("Content-Type", "application/json")
	response, err := http.DefaultClient.Do(request)
	rig.Check(s.t, err)
	defer response.Body.Close()
	reply, err := io.ReadAll(response.Body)
	rig.Check(s.t, err)
	kind, _, _ := strings.Cut(response.Header.Get("Content-Type"), ";")
	s.facts.add(name+" "+route, fmt.Sprint(response.StatusCode, " ", kind))
	if kind == "application/json" {
		s.keys(name+" "+route, string(reply))
	}
}

func decode[T any](t *testing.T, text string) (value T) {
	t.Helper()
	if err := json.Unmarshal([]byte(text), &value); err != nil {
		t.Fatalf("%v in %.300q", err, text)
	}
	return value
}
