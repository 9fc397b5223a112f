package main

import (
	"fmt"
	"go/ast"
	"go/format"
	"go/parser"
	"go/token"
	"strconv"
	"strings"

	"github.com/pprflow/pprflow/tools/internal/turns"
)

// constant is one line of the table in internal/cost.
type constant struct {
	name    string
	seconds float64
	comment string
}

// readTable returns the constants of a Go file whose values are plain numbers.
func readTable(path string) ([]constant, error) {
	file, err := parser.ParseFile(token.NewFileSet(), path, nil, parser.ParseComments)
	if err != nil {
		return nil, err
	}
	var table []constant
	for node := range ast.Preorder(file) {
		spec, ok := node.(*ast.ValueSpec)
		if !ok || len(spec.Values) != 1 {
			continue
		}
		if literal, ok := spec.Values[0].(*ast.BasicLit); ok {
			if seconds, err := strconv.ParseFloat(literal.Value, 64); err == nil {
				table = append(table, constant{spec.Names[0].Name, seconds, strings.TrimSpace(spec.Comment.Text())})
			}
		}
	}
	if table == nil {
		return nil, fmt.Errorf("%s has no constants", path)
	}
	return table, nil
}

// nanoseconds keeps two digits, which is all that a timing can support.
func nanoseconds(seconds float64) string { return turns.Figure(1e9*seconds, 2) }

// goSource returns the table as a declaration, formatted as gofmt would.
func goSource(table []constant) string {
	text := "const (\n"
	for _, c := range table {
		text += fmt.Sprintf("%s = %se-9 // %s\n", c.name, nanoseconds(c.seconds), c.comment)
	}
	formatted, err := format.Source([]byte(text + ")\n"))
	if err != nil {
		panic(err)
	}
	return string(formatted)
}
