package compat

import (
	"bytes"
	"encoding/json"
	"fmt"
	"go/importer"
	"go/token"
	"go/types"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/pprflow/pprflow/e2e/internal/rig"
)

const (
	module    = "github.com/pprflow/pprflow"
	namesFile = "go.txt"
)

func TestExportedGoNamesAreKept(t *testing.T) {
	t.Parallel()
	now := goSurface(t, checkout)
	eachRelease(t, func(t *testing.T, r release) { now.checkKeeps(t, r.file(namesFile)) })
}

// goSurface lists what other modules can import from the module at root.
func goSurface(t *testing.T, root string) surface {
	public := publicPackages(t, root)
	exports := map[string]string{}
	for line := range strings.Lines(tool(t, root, "go", append([]string{"list", "-export", "-deps", "-f", "{{.ImportPath}} {{.Export}}"}, public...)...)) {
		path, file, _ := strings.Cut(strings.TrimSpace(line), " ")
		exports[path] = file
	}
	compiled := importer.ForCompiler(token.NewFileSet(), "gc", func(path string) (io.ReadCloser, error) { return os.Open(exports[path]) })

	s := surface{}
	var sentinels []types.Object
	for _, path := range public {
		pkg, err := compiled.Import(path)
		rig.Check(t, err)
		for _, name := range pkg.Scope().Names() {
			object := pkg.Scope().Lookup(name)
			if !object.Exported() {
				continue
			}
			switch object := object.(type) {
			case *types.Const:
				s.add(fullName(object), "const "+spell(object.Type())+" = "+object.Val().ExactString())
			case *types.Func:
				s.add(fullName(object), spell(object.Type()))
			case *types.TypeName:
				s.addType(object)
			case *types.Var:
				s.add(fullName(object), "var "+spell(object.Type()))
				if spell(object.Type()) == "*messages.Error" {
					sentinels = append(sentinels, object)
				}
			}
		}
	}
	s.addErrorCodes(t, root, sentinels)
	return s
}

func publicPackages(t *testing.T, root string) (paths []string) {
	listing := json.NewDecoder(strings.NewReader(tool(t, root, "go", "list", "-json=ImportPath,Name,Dir,GoFiles", "./...")))
	for listing.More() {
		var pkg struct {
			ImportPath, Name, Dir string
			GoFiles               []string
		}
		rig.Check(t, listing.Decode(&pkg))
		if pkg.Name == "main" || len(pkg.GoFiles) == 0 || slices.Contains(strings.Split(pkg.ImportPath, "/"), "internal") {
			continue
		}
		paths = append(paths, pkg.ImportPath)
		for _, name := range pkg.GoFiles { // go test reuses a result until a file that the test looked at changes
			_, err := os.Stat(filepath.Join(pkg.Dir, name))
			rig.Check(t, err)
		}
	}
	return paths
}

func (s surface) addType(object *types.TypeName) {
	name, typ := fullName(object), object.Type()
	if named, ok := types.Unalias(typ).(*types.Named); ok {
		for i := range named.TypeParams().Len() {
			s.add(name, fmt.Sprintf("type parameter %d of %d is %s", i+1, named.TypeParams().Len(), spell(named.TypeParams().At(i).Constraint())))
		}
	}
	if fields, ok := typ.Underlying().(*types.Struct); ok {
		s.add(name, "type struct")
		for i := range fields.NumFields() {
			field := fields.Field(i)
			if !field.Exported() {
				continue
			}
			subject := name + "." + field.Name()
			s.add(subject, strings.TrimSpace("field "+spell(field.Type())+" "+fields.Tag(i)))
			if field.Embedded() {
				s.add(subject, "embedded")
			}
		}
		if types.Comparable(typ) {
			s.add(name, "comparable")
		}
	} else {
		// An interface is one fact, since a new method would break those who implement it.
		s.add(name, "type "+spell(typ.Underlying()))
	}
	for receiver, methods := range map[string]types.Type{"value": typ, "pointer": types.NewPointer(typ)} {
		for method := range types.NewMethodSet(methods).Methods() {
			if method.Obj().Exported() {
				s.add(name+"."+method.Obj().Name(), receiver+" method "+spell(method.Type()))
			}
		}
	}
}

// addErrorCodes runs a program that prints the sentinels, whose values no type shows.
func (s surface) addErrorCodes(t *testing.T, root string, sentinels []types.Object) {
	var imports, body strings.Builder
	for i, sentinel := range sentinels {
		fmt.Fprintf(&imports, "import p%d %q\n", i, sentinel.Pkg().Path())
		fmt.Fprintf(&body, "fmt.Println(%q, p%d.%s.Code, \"retryable\", p%[2]d.%[3]s.Retryable)\n", fullName(sentinel), i, sentinel.Name())
	}
	program := rig.File(t, "codes.go", fmt.Sprintf("package main\nimport \"fmt\"\n%sfunc main() {\n%s}\n", &imports, &body))
	for line := range strings.Lines(tool(t, root, "go", "run", program)) {
		name, code, _ := strings.Cut(strings.TrimSpace(line), " ")
		s.add(name, "code "+code)
	}
}

func fullName(object types.Object) string { return shortPath(object.Pkg()) + "." + object.Name() }

func shortPath(pkg *types.Package) string {
	if pkg.Path() == module {
		return pkg.Name()
	}
	return strings.TrimPrefix(pkg.Path(), module+"/")
}

// spell writes a type without the names of parameters, which no caller depends on.
func spell(typ types.Type) string {
	signature, ok := typ.(*types.Signature)
	if !ok {
		return types.TypeString(typ, shortPath)
	}
	list := func(tuple *types.Tuple, variadic bool) string {
		var parts []string
		for v := range tuple.Variables() {
			parts = append(parts, spell(v.Type()))
		}
		if variadic {
			parts[len(parts)-1] = "..." + strings.TrimPrefix(parts[len(parts)-1], "[]")
		}
		return "(" + strings.Join(parts, ", ") + ")"
	}
	text := "func"
	for parameter := range signature.TypeParams().TypeParams() {
		text += "[" + spell(parameter) + " " + spell(parameter.Constraint()) + "]"
	}
	text += list(signature.Params(), signature.Variadic())
	if signature.Results().Len() > 0 {
		text += " " + list(signature.Results(), false)
	}
	return text
}

// tool runs a program in a folder, and returns its standard output.
func tool(t *testing.T, folder, program string, args ...string) string {
	t.Helper()
	var stderr bytes.Buffer
	cmd := exec.CommandContext(t.Context(), program, args...)
	cmd.Dir, cmd.Stderr = folder, &stderr
	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("%v: %v\n%s", cmd, err, &stderr)
	}
	return string(out)
}
