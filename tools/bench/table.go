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
}

type row struct {
	title  string
	unit   unit
	values map[string]float64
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

func (t *table) set(title string, u unit, graph string, value float64) {
	if !slices.Contains(t.graphs, graph) {
		t.graphs = append(t.graphs, graph)
	}
	if t.find(title) < 0 {
		t.rows = append(t.rows, &row{title, u, map[string]float64{}})
	}
	t.rows[t.find(title)].values[graph] = value
}

// figure keeps three digits, and never uses an exponent.
func figure(x float64) string { return turns.Figure(x, 3) }

// String returns the table as Markdown.
func (t *table) String() string {
	var out strings.Builder
	fmt.Fprintf(&out, "| | %s | Geometric mean |\n|---|%s\n", strings.Join(t.graphs, " | "), strings.Repeat("--:|", len(t.graphs)+1))
	for _, r := range t.rows {
		title, sign, mean := r.title, "×", ""
		if r.unit == timesIgraph {
			title += ", against igraph"
		}
		var values []float64
		for _, graph := range t.graphs {
			values = append(values, r.values[graph])
		}
		if r.unit == plain {
			sign = ""
		} else {
			mean = "**" + figure(stat.GeometricMean(values, nil)) + "×**"
		}
		fmt.Fprintf(&out, "| %s |", title)
		for _, x := range values {
			fmt.Fprintf(&out, " %s%s |", figure(x), sign)
		}
		fmt.Fprintf(&out, " %s |\n", mean)
	}
	return out.String()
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
			points = append(points, plotter.XY{X: r.values[graph], Y: float64(y)})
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
	return p.Save(9*vg.Inch, 3.2*vg.Inch, path)
}
