// Package plot draws an answer as a PNG or SVG picture: a heat map for a matrix,
// and bars for a ranking. It keeps only what the picture can show, so its memory
// does not grow with the answer.
package plot

import (
	"fmt"
	"io"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/pprflow/pprflow/messages"
)

// Format is a kind of picture file.
type Format string

// The formats.
const (
	PNG Format = "png"
	SVG Format = "svg"
)

// ChooseFormat returns the format that path's extension stands for.
func ChooseFormat(path string) (Format, error) {
	format := Format(strings.ToLower(strings.TrimPrefix(filepath.Ext(path), ".")))
	if format != PNG && format != SVG {
		return "", fmt.Errorf("--plot is %q, want a name that ends in .png or .svg", path)
	}
	return format, nil
}

// Options describe the answer to be drawn.
type Options struct {
	// Rows is how many rows will come. Columns is the length of each, or 0 if they
	// do not all list the same nodes.
	Rows, Columns int
	Title         string
}

// Plot collects the rows of one answer. It is not safe for concurrent use.
type Plot struct {
	title string
	chart chart
}

type chart interface {
	add(row)
	// draw paints below the heading, and returns what the heading should say of it.
	draw(*canvas) (caption string)
}

// New returns a heat map for a matrix with several rows and columns, and bars
// for anything else.
func New(options Options) *Plot {
	p := &Plot{title: options.Title, chart: &bars{}}
	if p.title == "" {
		p.title = "Personalized PageRank"
	}
	if options.Rows > 1 && options.Columns > 1 {
		p.chart = newHeatMap(options.Rows, options.Columns)
	}
	return p
}

// row is a node and the list that it was scored against.
type row struct {
	own      string
	others   []string
	scores   []float64
	byTarget bool
}

// Add takes the next whole row, which the caller may reuse afterwards.
func (p *Plot) Add(in messages.Row) {
	r := row{own: in.Source, others: in.Targets}
	if in.Target != "" || len(in.Sources) > 0 {
		r = row{own: in.Target, others: in.Sources, byTarget: true}
	}
	r.scores = in.Scores[:min(len(in.Scores), len(r.others))]
	p.chart.add(r)
}

// Render draws the rows added so far.
func (p *Plot) Render(w io.Writer, format Format) error {
	c, err := newCanvas(format)
	if err != nil {
		return err
	}
	caption := p.chart.draw(c)
	title, small := style{size: 18, ink: ink}, style{size: 12, ink: faintInk}
	c.width = max(c.width, c.measure(caption, small.size)+2*margin)
	c.text(margin, margin+8, c.fit(p.title, title.size, c.width-2*margin), title)
	c.text(margin, margin+32, caption, small)
	switch format {
	case PNG:
		return c.writePNG(w)
	case SVG:
		return c.writeSVG(w)
	}
	return fmt.Errorf("the plot's format is %q, want png or svg", format)
}

// roles names a row's own node and the nodes in its list.
func roles(byTarget bool) (own, other string) {
	if byTarget {
		return "target", "source"
	}
	return "source", "target"
}

func scoreText(score float64) string {
	return strings.Replace(strconv.FormatFloat(score, 'g', 3, 64), "e-0", "e-", 1)
}

// keep copies as much of a label as a picture could show.
func keep(label string) string { return strings.Clone(label[:min(len(label), 1024)]) }
