package main

import (
	"math"
	"slices"

	"gonum.org/v1/plot/plotter"
)

// panel is one plot of a figure.
type panel struct {
	title, x, y string
	series      []series
	// categories, if any, name the whole numbers of the x axis.
	categories []string

	xLog, yLog, lines, pairs, equality, one bool
}

type series struct {
	name   string
	points plotter.XYs
}

// panel plots column y against x, with a series for each text in column by, or
// a single one if by is empty.
func (t *table) panel(title, x, y, by string) panel {
	p := panel{title: title, x: x, y: y, categories: t.texts(x)}
	if by == "" {
		p.add("", t, y)
		return p
	}
	for _, name := range t.texts(by) {
		p.add(name, t.where(by, name), y)
	}
	return p
}

// columns plots several columns against x.
func (t *table) columns(title, x string, ys ...string) panel {
	p := panel{title: title, x: x}
	for _, y := range ys {
		p.add(y, t, y)
	}
	return p
}

func (p *panel) add(name string, t *table, y string) {
	s := series{name: name}
	for _, row := range t.rows {
		point := plotter.XY{X: number(row[t.column(p.x)]), Y: number(row[t.column(y)])}
		if category, ok := row[t.column(p.x)].(string); ok {
			point.X = float64(slices.Index(p.categories, category))
		}
		if !math.IsNaN(point.X+point.Y) && !math.IsInf(point.X+point.Y, 0) {
			s.points = append(s.points, point)
		}
	}
	p.series = append(p.series, s)
}

func (p panel) logX() panel   { p.xLog = true; return p }
func (p panel) logY() panel   { p.yLog = true; return p }
func (p panel) joined() panel { p.lines = true; return p }

// diagonal draws the line y = x.
func (p panel) diagonal() panel { p.equality = true; return p }

// paired gives each two series in turn one colour, and dashes the second.
func (p panel) paired() panel { p.pairs = true; return p }

// markOne draws the line y = 1.
func (p panel) markOne() panel { p.one = true; return p }
