// Package layout tests which packages may import which, and who may name a route.
package layout

import (
	"bytes"
	"encoding/json"
	"go/ast"
	"go/parser"
	"go/token"
	"go/types"
	"io/fs"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/pprflow/pprflow/internal/plan"
	"github.com/pprflow/pprflow/internal/route"
)

const (
	module   = "github.com/pprflow/pprflow"
	checkout = "../.."
)

// pkg is a package as go list describes it, except that the module's own import
// paths are relative: "." and "./client".
type pkg struct {
	ImportPath, Dir                    string
	Imports, TestImports, XTestImports []string
	GoFiles, IgnoredGoFiles            []string
}

// goJSON runs the go command in the checkout, and returns the values that it prints.
func goJSON[T any](t *testing.T, args ...string) (values []T) {
	t.Helper()
	// go test cannot see what another process reads. Listing every folder makes it
	// run the test again when a file changes.
	err := filepath.WalkDir(checkout, func(path string, d fs.DirEntry, err error) error {
		if err == nil && d.IsDir() && path != checkout && strings.HasPrefix(d.Name(), ".") {
			return fs.SkipDir
		}
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
	var stderr bytes.Buffer
	cmd := exec.CommandContext(t.Context(), "go", args...)
	cmd.Dir, cmd.Stderr = checkout, &stderr
	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("go %s: %v\n%s", strings.Join(args, " "), err, &stderr)
	}
	for decoder := json.NewDecoder(bytes.NewReader(out)); decoder.More(); {
		var value T
		if err := decoder.Decode(&value); err != nil {
			t.Fatal(err)
		}
		values = append(values, value)
	}
	return values
}

func relative(path string) string {
	if rest, ok := strings.CutPrefix(path, module); ok {
		return "." + rest
	}
	return path
}

// packages returns the module's packages and all that they depend on.
func packages(t *testing.T) map[string]pkg {
	all := map[string]pkg{}
	for _, p := range goJSON[pkg](t, "list", "-deps", "-json=ImportPath,Dir,Imports,TestImports,XTestImports,GoFiles,IgnoredGoFiles", "./...") {
		all[relative(p.ImportPath)] = p
	}
	return all
}

// chains returns a shortest chain of imports to each package that start depends on.
func chains(all map[string]pkg, start string, withTests bool) map[string]string {
	found := map[string]string{start: start}
	for queue := []string{start}; len(queue) > 0; queue = queue[1:] {
		from := all[queue[0]]
		imports := from.Imports
		if withTests && queue[0] == start {
			imports = slices.Concat(imports, from.TestImports, from.XTestImports)
		}
		for _, path := range imports {
			if path = relative(path); found[path] == "" {
				found[path], queue = found[queue[0]]+" → "+path, append(queue, path)
			}
		}
	}
	delete(found, start)
	return found
}

func TestImportsRunOneWay(t *testing.T) {
	const (
		project   = `\.(/.*)?`
		kernels   = `\./internal/kernel/.*`
		stages    = `\./stages/[^/]+`
		nats      = `github\.com/nats-io/.*`
		telemetry = `go\.opentelemetry\.io/.*|github\.com/prometheus/.*`
	)
	matches := func(pattern, path string) bool { return regexp.MustCompile("^(" + pattern + ")$").MatchString(path) }
	all := packages(t)
	for name, rule := range map[string]struct {
		of, never, except string
		withTests         bool
	}{
		"a kernel imports only kernels and the graph":    {of: kernels, never: project + "|" + nats + "|" + telemetry, except: kernels + `|\./internal/graph|\./internal/change/packed`},
		"messages imports no project package":            {of: `\./messages`, never: project},
		"a stage imports no other stage, runner or NATS": {of: stages, never: stages + `|\./runner(/.*)?|` + nats, withTests: true},
		"a runner imports no stage or route":             {of: `\./runner(/.*)?`, never: stages + `|\./internal/route`},
		"the library and direct runner import no NATS":   {of: `\.|\./runner/direct`, never: nats},
		"the client imports no reader, kernel or server": {of: `\./client`, never: `\./internal/input|` + kernels + `|github\.com/nats-io/nats-server/.*`},
	} {
		t.Run(name, func(t *testing.T) {
			checked := 0
			for start := range all {
				if !matches(rule.of, start) {
					continue
				}
				checked++
				for path, chain := range chains(all, start, rule.withTests) {
					if matches(rule.never, path) && !matches(rule.except, path) {
						t.Error(chain)
					}
				}
			}
			if checked == 0 {
				t.Errorf("no package matches %s", rule.of)
			}
		})
	}
}

func TestTheModuleReplacesNothing(t *testing.T) {
	type goMod struct{ Replace []any }
	if replaced := goJSON[goMod](t, "mod", "edit", "-json")[0].Replace; len(replaced) > 0 {
		t.Errorf("go.mod replaces %v, which go install refuses", replaced)
	}
}

// inspect calls visit with each node of a package's files for every platform, tests aside.
func inspect(t *testing.T, p pkg, visit func(file string, node ast.Node)) {
	t.Helper()
	for _, name := range slices.Concat(p.GoFiles, p.IgnoredGoFiles) {
		if strings.HasSuffix(name, "_test.go") {
			continue
		}
		file, err := parser.ParseFile(token.NewFileSet(), filepath.Join(p.Dir, name), nil, parser.SkipObjectResolution)
		if err != nil {
			t.Fatal(err)
		}
		for node := range ast.Preorder(file) {
			visit(relative(p.ImportPath)+"/"+name, node)
		}
	}
}

// routeVariables returns the X of each "var X = &Route{…}".
func routeVariables(t *testing.T, routes pkg) (names []string) {
	inspect(t, routes, func(_ string, node ast.Node) {
		if spec, ok := node.(*ast.ValueSpec); ok && len(spec.Values) == 1 && types.ExprString(spec.Values[0]) == "&Route{…}" {
			names = append(names, spec.Names[0].Name)
		}
	})
	if len(names) != len(route.All) {
		t.Fatalf("found the routes %v, and route.All lists %d", names, len(route.All))
	}
	return names
}

// The tools are a module of their own, and may name any route.
func TestOnlyRoutesAndQueriesNameARoute(t *testing.T) {
	allowed := map[string][]string{
		"./internal/flow/flow.go":       {"forward"}, // the stage
		"./internal/cli/query_flags.go": {"exact"},   // the flag
		"./internal/cli/recommend.go":   {"exact"},
		"./internal/input/dot.go":       {"forward"},                                                // a direction
		"./internal/job/format1.go":     {"exact", "sweep", "backward", "matrix-max", "matrix-avg"}, // what a release stored
	}
	all := packages(t)
	variables := routeVariables(t, all["./internal/route"])
	for path, p := range all {
		if !strings.HasPrefix(path, ".") || path == "./internal/route" || path == "./internal/query" {
			continue
		}
		imported := "route"
		inspect(t, p, func(file string, node ast.Node) {
			switch node := node.(type) {
			case *ast.File:
				imported = "route"
			case *ast.ImportSpec:
				if node.Name != nil && node.Path.Value == strconv.Quote(module+"/internal/route") {
					imported = node.Name.Name
				}
			case *ast.SelectorExpr:
				if types.ExprString(node.X) == imported && slices.Contains(variables, node.Sel.Name) {
					t.Errorf("%s names route.%s", file, node.Sel.Name)
				}
			case *ast.BasicLit:
				if text, _ := strconv.Unquote(node.Value); route.Named(plan.Method(text)) != nil && !slices.Contains(allowed[file], text) {
					t.Errorf("%s names the route %q", file, text)
				}
			}
		})
	}
}
