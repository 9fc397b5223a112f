package main

import (
	"bytes"
	"image/color"
	"math"
	"slices"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/text"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgimg"
)

// figure is a row of panels, over the legend of the last.
type figure struct {
	name   string
	panels []panel
}

func (f figure) png() ([]byte, error) {
	const width, height, legendHeight, gap = 10.5 * vg.Inch, 3.5 * vg.Inch, 0.3 * vg.Inch, 0.15 * vg.Inch
	image := vgimg.NewWith(vgimg.UseWH(width, height), vgimg.UseDPI(110))
	canvas := draw.New(image)
	tiles := draw.Tiles{Rows: 1, Cols: len(f.panels), PadX: 2 * gap, PadTop: gap / 2, PadLeft: gap, PadRight: gap, PadBottom: legendHeight}
	for i, p := range f.panels {
		drawn, err := p.plot()
		if err != nil {
			return nil, err
		}
		drawn.Draw(tiles.At(canvas, i, 0))
	}

	last, at := f.panels[len(f.panels)-1], vg.Point{X: width - gap, Y: legendHeight / 2}
	style := plot.NewLegend().TextStyle
	sans(&style, 10)
	style.XAlign, style.YAlign = text.XRight, text.YCenter
	for i, s := range slices.Backward(last.series) {
		canvas.FillText(style, at, s.name)
		at.X -= style.Width(s.name) + gap*0.7
		canvas.DrawGlyph(last.glyph(i), at)
		at.X -= 1.3 * gap
	}
	var out bytes.Buffer
	_, err := vgimg.PngCanvas{Canvas: image}.WriteTo(&out)
	return out.Bytes(), err
}

func sans(style *text.Style, size font.Length) { style.Font.Variant, style.Font.Size = "Sans", size }

// glyph tells series apart by shape as well as by Okabe and Ito's colours.
func (p panel) glyph(i int) draw.GlyphStyle {
	colours := []uint32{0x0072b2, 0xd55e00, 0x009e73, 0xcc79a7, 0xe69f00, 0x56b4e9, 0x000000}
	shapes := []draw.GlyphDrawer{draw.CircleGlyph{}, draw.SquareGlyph{}, draw.PyramidGlyph{}, draw.BoxGlyph{}, draw.RingGlyph{}, draw.CrossGlyph{}}
	colour, shape := i, i
	if p.pairs {
		colour, shape = i/2, i%2
	}
	rgb := colours[colour%len(colours)]
	return draw.GlyphStyle{Color: color.RGBA{R: uint8(rgb >> 16), G: uint8(rgb >> 8), B: uint8(rgb), A: 255}, Radius: 3.2, Shape: shapes[shape%len(shapes)]}
}

func (p panel) plot() (*plot.Plot, error) {
	out := plot.New()
	out.Title.Text, out.Title.Padding, out.X.Label.Text, out.Y.Label.Text = p.title, 6, p.x, p.y
	sans(&out.Title.TextStyle, 11.5)
	grid := plotter.NewGrid()
	grid.Horizontal.Color, grid.Vertical.Color = color.Gray{Y: 205}, nil
	out.Add(bands(len(p.categories)), grid)
	dashes := []vg.Length{4, 3}

	for i, s := range p.series {
		points := slices.DeleteFunc(slices.Clone(s.points), func(xy plotter.XY) bool { return p.xLog && xy.X <= 0 || p.yLog && xy.Y <= 0 })
		if p.categories != nil {
			for k := range points {
				points[k].X += 0.75 * ((float64(i)+0.5)/float64(len(p.series)) - 0.5)
			}
		}
		line, marks, err := plotter.NewLinePoints(points)
		if err != nil {
			return nil, err
		}
		marks.GlyphStyle = p.glyph(i)
		if line.Color = marks.Color; p.pairs && i%2 == 1 {
			line.Dashes = dashes
		}
		if p.lines {
			out.Add(line)
		}
		out.Add(marks)
	}

	if p.one {
		out.Y.Min, out.Y.Max = min(out.Y.Min, 1), max(out.Y.Max, 1)
	}
	frame(&out.X, p.xLog)
	frame(&out.Y, p.yLog)
	if p.categories != nil {
		out.NominalX(p.categories...)
		out.X.Label.Text, out.X.Min, out.X.Max = "", -0.5, float64(len(p.categories))-0.5
		out.X.Tick.Label.Font.Size = 8.5
	}
	var guide *plotter.Function
	if p.equality {
		guide = plotter.NewFunction(func(x float64) float64 { return x })
	} else if p.one {
		guide = plotter.NewFunction(func(float64) float64 { return 1 })
	}
	if guide != nil {
		guide.Color, guide.Dashes = color.Gray{Y: 110}, dashes
		out.Add(guide)
	}
	return out, nil
}

// frame leaves room round an axis's data. A linear axis starts at 0.
func frame(axis *plot.Axis, log bool) {
	sans(&axis.Label.TextStyle, 10)
	sans(&axis.Tick.Label, 9)
	if axis.Min > axis.Max { // there is no data
		axis.Min, axis.Max = 1, 1
	}
	if log {
		axis.Scale, axis.Tick.Marker = plot.LogScale{}, plot.TickerFunc(logTicks)
		axis.Min, axis.Max = axis.Min/1.3, axis.Max*1.3
		return
	}
	axis.Min, axis.Max = 0, max(1.08*axis.Max, 1e-9)
	axis.Tick.Marker = plot.TickerFunc(linearTicks)
}

// linearTicks marks at most six round steps from 0.
func linearTicks(_, most float64) []plot.Tick {
	step := math.Pow(10, math.Floor(math.Log10(most))-1)
	for i := 0; most/step > 6; i++ {
		step *= []float64{2, 2.5, 2}[i%3]
	}
	var ticks []plot.Tick
	for x := 0.0; x <= most; x += step {
		ticks = append(ticks, plot.Tick{Value: x, Label: digits(x)})
	}
	return ticks
}

// bands shades every other of so many categories.
type bands int

// Plot implements plot.Plotter.
func (count bands) Plot(c draw.Canvas, p *plot.Plot) {
	x, _ := p.Transforms(&c)
	for i := 1; i < int(count); i += 2 {
		left, right := x(float64(i)-0.5), x(float64(i)+0.5)
		c.FillPolygon(color.Gray{Y: 244}, []vg.Point{{X: left, Y: c.Min.Y}, {X: right, Y: c.Min.Y}, {X: right, Y: c.Max.Y}, {X: left, Y: c.Max.Y}})
	}
}

// logTicks marks the powers of ten, and more between them the fewer they are.
func logTicks(least, most float64) []plot.Tick {
	steps := []float64{1}
	if most/least < 5 {
		steps = []float64{1, 1.5, 2, 3, 5, 7}
	} else if most/least < 300 {
		steps = []float64{1, 2, 5}
	}
	var ticks []plot.Tick
	for power := math.Floor(math.Log10(least)); power <= math.Log10(most); power++ {
		for _, step := range steps {
			if x := step * math.Pow(10, power); least <= x && x <= most {
				ticks = append(ticks, plot.Tick{Value: x, Label: digits(x)})
			}
		}
	}
	return ticks
}
