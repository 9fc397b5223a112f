//go:build linux

package main

import (
	"fmt"
	"image/color"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"

	"github.com/pprflow/pprflow/tools/internal/turns"
)

// unit is how a row's figures read. Ratios have a geometric mean.
type unit int

const (
	plain unit = iota
	times
	timesIgraph
)

// table has a row for each measurement and a column for each graph.
type table struct {
	graphs []string
	rows   []*row
	// missed lists the scores that were past the bound.
	missed error
}

type row struct {
	title  string
	unit   unit
	values map[string]float64
	// worst holds the least ratio of any turn, and counts how many values a mean is of.
	worst, counts map[string]float64
}

func (t *table) find(title string) int {
	return slices.IndexFunc(t.rows, func(r *row) bool { return r.title == title })
}

func (t *table) get(title, graph string) float64 {
	if i := t.find(title); i >= 0 {
		return t.rows[i].values[graph]
	}
	return 0
}

// row returns the row of a title, which it adds if need be, as it does a graph's column.
func (t *table) row(title string, u unit, graph string) *row {
	if !slices.Contains(t.graphs, graph) {
		t.graphs = append(t.graphs, graph)
	}
	if t.find(title) < 0 {
		t.rows = append(t.rows, &row{title, u, map[string]float64{}, map[string]float64{}, map[string]float64{}})
	}
	return t.rows[t.find(title)]
}

func (t *table) set(title string, u unit, graph string, value float64) {
	t.row(title, u, graph).values[graph] = value
}

// average makes a cell the mean of all the values that it is given.
func (t *table) average(title, graph string, value float64) {
	r := t.row(title, plain, graph)
	r.counts[graph]++
	r.values[graph] += (value - r.values[graph]) / r.counts[graph]
}

// setRatios records how many times faster ours were than theirs, if there are any: in
// the median turn, and in the worst.
func (t *table) setRatios(title string, u unit, graph string, theirs, ours []float64) {
	if len(theirs) == 0 {
		return
	}
	r, ratios := t.row(title, u, graph), turns.Times{Ours: ours, Theirs: theirs}.Ratios()
	if r.values[graph] = 1 / ratios.Median; len(ours) > 1 {
		r.worst[graph] = 1 / ratios.Worst
	}
}

// figure keeps three digits, and never uses an exponent.
func figure(x float64) string { return turns.Figure(x, 3) }

// cells returns a row's title, its figure for each graph, and their mean and least.
func (r *row) cells(graphs []string) []string {
	cells, sign := []string{r.title}, "×"
	switch r.unit {
	case timesIgraph:
		cells[0] += ", against igraph"
	case plain:
		sign = ""
	case times:
	}
	var values []float64
	for _, graph := range graphs {
		cell := ""
		if x, ok := r.values[graph]; ok {
			cell, values = figure(x)+sign, append(values, x)
		}
		if x, ok := r.worst[graph]; ok {
			cell += " (" + figure(x) + sign + ")"
		}
		cells = append(cells, cell)
	}
	if r.unit == plain {
		return append(cells, "", "")
	}
	return append(cells, "**"+figure(stat.GeometricMean(values, nil))+"×**", figure(slices.Min(values))+"×")
}

// String returns the table as Markdown, with each worst turn in brackets.
func (t *table) String() string {
	if len(t.rows) == 0 {
		return ""
	}
	var out strings.Builder
	fmt.Fprintf(&out, "| | %s | Geometric mean | Least |\n|---|%s\n", strings.Join(t.graphs, " | "), strings.Repeat("--:|", len(t.graphs)+2))
	for _, r := range t.rows {
		fmt.Fprintf(&out, "| %s |\n", strings.Join(r.cells(t.graphs), " | "))
	}
	return out.String() + "\n"
}

// chart draws the ratios to igraph: a line for each kind of work, a mark for each graph.
func (t *table) chart(path string) error {
	p := plot.New()
	p.X.Label.Text = "times faster than igraph looping over the sources"
	p.X.Scale, p.X.Tick.Marker, p.Legend.Left, p.Legend.Top = plot.LogScale{}, plot.LogTicks{Prec: 5}, true, true
	p.Legend.Padding, p.Legend.XOffs = 4, 8
	p.Add(plotter.NewGrid())
	rows := slices.DeleteFunc(slices.Clone(t.rows), func(r *row) bool { return r.unit != timesIgraph })
	slices.Reverse(rows)
	colours := []color.RGBA{{0, 114, 178, 255}, {230, 159, 0, 255}, {0, 158, 115, 255}, {213, 94, 0, 255}, {204, 121, 167, 255}, {0, 0, 0, 255}}
	shapes := []draw.GlyphDrawer{draw.CircleGlyph{}, draw.BoxGlyph{}, draw.PyramidGlyph{}, draw.CrossGlyph{}, draw.RingGlyph{}}
	for i, graph := range t.graphs {
		var points plotter.XYs
		for y, r := range rows {
			if x, ok := r.values[graph]; ok {
				points = append(points, plotter.XY{X: x, Y: float64(y)})
			}
		}
		marks, err := plotter.NewScatter(points)
		if err != nil {
			return err
		}
		marks.GlyphStyle = draw.GlyphStyle{Color: colours[i%len(colours)], Radius: 4.5, Shape: shapes[i%len(shapes)]}
		p.Add(marks)
		p.Legend.Add(graph, marks)
	}
	var titles []string
	for _, r := range rows {
		titles = append(titles, r.title)
	}
	p.NominalY(titles...)
	p.X.Min, p.X.Max, p.Y.Min, p.Y.Max = min(1, p.X.Min), math.Max(10, 1.5*p.X.Max), -0.5, float64(len(rows))-0.5
	return p.Save(9*vg.Inch, 3.6*vg.Inch, path)
}
