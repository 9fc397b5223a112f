package main

import (
	"bytes"
	"encoding/csv"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
)

// table is an experiment's figures. A cell is a string, int, float64, ratio or percent.
type table struct {
	name   string
	header []string
	rows   [][]any
}

type (
	ratio   float64
	percent float64 // 1 is 100%
)

func (r ratio) String() string   { return withUnit(float64(r), "×") }
func (p percent) String() string { return withUnit(100*float64(p), "%") }

func withUnit(x float64, unit string) string {
	if text := digits(x); text != undefined {
		return text + unit
	}
	return undefined
}

// undefined stands for a figure such as a ratio to nothing.
const undefined = "n/a"

// digits keeps three of them, and shortens thousands, millions and billions.
func digits(x float64) string {
	if math.IsNaN(x) || math.IsInf(x, 0) {
		return undefined
	}
	suffix := ""
	for _, next := range []string{"k", "M", "G"} {
		if math.Abs(x) >= 999.5 {
			x, suffix = x/1000, next
		}
	}
	return strconv.FormatFloat(x, 'g', 3, 64) + suffix
}

func (t *table) add(cells ...any) { t.rows = append(t.rows, cells) }

func (t *table) column(name string) int {
	i := slices.Index(t.header, name)
	if i < 0 {
		panic(fmt.Sprintf("table %s has no column %q", t.name, name))
	}
	return i
}

// where returns the rows that have the value in a column.
func (t *table) where(column string, value any) *table {
	i := t.column(column)
	return &table{t.name, t.header, slices.DeleteFunc(slices.Clone(t.rows), func(row []any) bool { return row[i] != value })}
}

// texts returns the different strings in a column, in the order that they appear.
func (t *table) texts(column string) []string {
	var texts []string
	for _, row := range t.rows {
		if text, ok := row[t.column(column)].(string); ok && !slices.Contains(texts, text) {
			texts = append(texts, text)
		}
	}
	return texts
}

func (t *table) numbers(column string) []float64 {
	return each(t.rows, func(row []any) float64 { return number(row[t.column(column)]) })
}

// number returns a cell's value, or NaN for text.
func number(cell any) float64 {
	switch x := cell.(type) {
	case int:
		return float64(x)
	case float64:
		return x
	case ratio:
		return float64(x)
	case percent:
		return float64(x)
	}
	return math.NaN()
}

func (t *table) markdown() string {
	var out strings.Builder
	out.WriteString("| " + strings.Join(t.header, " | ") + " |\n|")
	for i := range t.header {
		if len(t.rows) > 0 && math.IsNaN(number(t.rows[0][i])) {
			out.WriteString("---|")
		} else {
			out.WriteString("--:|")
		}
	}
	for _, row := range t.rows {
		out.WriteString("\n|")
		for _, cell := range row {
			if x, ok := cell.(float64); ok {
				cell = digits(x)
			}
			fmt.Fprintf(&out, " %v |", cell)
		}
	}
	return out.String() + "\n"
}

// csv gives every number in full, with no unit.
func (t *table) csv() ([]byte, error) {
	records := [][]string{t.header}
	for _, row := range t.rows {
		record := make([]string, len(row))
		for i, cell := range row {
			if text, ok := cell.(string); ok {
				record[i] = text
			} else if x := number(cell); !math.IsNaN(x) {
				record[i] = strconv.FormatFloat(x, 'f', -1, 64)
			}
		}
		records = append(records, record)
	}
	var out bytes.Buffer
	err := csv.NewWriter(&out).WriteAll(records)
	return out.Bytes(), err
}
