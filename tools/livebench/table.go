//go:build linux

package main

import (
	"fmt"
	"slices"
	"strings"

	"gonum.org/v1/gonum/stat"

	"github.com/pprflow/pprflow/tools/internal/turns"
)

// sample is the measurements of one thing. It is never empty when it is read.
type sample []float64

func (s sample) mean() float64 { return stat.Mean(s, nil) }
func (s sample) most() float64 { return slices.Max(s) }

func ms(seconds float64) float64 { return 1000 * seconds }

// table is a Markdown table.
type table struct {
	header []string
	rows   []string
}

// add adds a row, in which a float keeps three digits.
func (t *table) add(cells ...any) {
	texts := make([]string, len(cells))
	for i, cell := range cells {
		if x, ok := cell.(float64); ok {
			cell = turns.Figure(x, 3)
		}
		texts[i] = fmt.Sprint(cell)
	}
	t.rows = append(t.rows, "| "+strings.Join(texts, " | ")+" |\n")
}

func (t *table) String() string {
	return fmt.Sprintf("| %s |\n|---|%s\n%s", strings.Join(t.header, " | "), strings.Repeat("--:|", len(t.header)-1), strings.Join(t.rows, ""))
}
