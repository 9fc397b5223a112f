package plot

import (
	"image"
	"image/draw"
	"image/png"
	"io"
	"math"

	"golang.org/x/image/font"
	"golang.org/x/image/font/opentype"
	"golang.org/x/image/math/fixed"
)

// density is the number of a PNG's pixels to each unit of length.
const density = 2

func pixels(length float64) int { return int(math.Round(length * density)) }

func (c *canvas) writePNG(w io.Writer) error {
	picture := image.NewRGBA(image.Rect(0, 0, pixels(c.width), pixels(c.height)))
	draw.Draw(picture, picture.Rect, image.NewUniform(paper), image.Point{}, draw.Src)
	for _, p := range c.patches {
		p.paint(picture, image.Rect(pixels(p.x), pixels(p.y), pixels(p.x+p.width), pixels(p.y+p.height)))
	}
	for _, t := range c.texts {
		face, err := opentype.NewFace(c.font, &opentype.FaceOptions{Size: t.size * density, DPI: 72})
		if err != nil {
			return err
		}
		t.paint(picture, face)
	}
	return png.Encode(w, picture)
}

func (p patch) paint(picture *image.RGBA, area image.Rectangle) {
	if p.cells == nil {
		draw.Draw(picture, area, image.NewUniform(p.fill), image.Point{}, draw.Src)
		return
	}
	columns, rows := p.cells.Rect.Dx(), p.cells.Rect.Dy()
	for y := range area.Dy() {
		for x := range area.Dx() {
			picture.SetRGBA(area.Min.X+x, area.Min.Y+y, p.cells.RGBAAt(x*columns/area.Dx(), y*rows/area.Dy()))
		}
	}
}

// paint draws the line into a mask whose origin is the text's point.
func (t text) paint(picture *image.RGBA, face font.Face) {
	length, em := font.MeasureString(face, t.line).Ceil(), pixels(t.size)
	start := -int(float64(t.anchor) * float64(length))
	mask := image.NewAlpha(image.Rect(start-em, -em, start+length+em, em))
	pen := font.Drawer{Dst: mask, Src: image.Opaque, Face: face, Dot: fixed.P(start, pixels(baselineDrop*t.size))}
	pen.DrawString(t.line)
	if t.upward {
		mask = turnLeft(mask)
	}
	area := mask.Rect.Add(image.Pt(pixels(t.x), pixels(t.y)))
	draw.DrawMask(picture, area, image.NewUniform(t.ink), image.Point{}, mask, mask.Rect.Min, draw.Over)
}

func turnLeft(mask *image.Alpha) *image.Alpha {
	r := mask.Rect
	turned := image.NewAlpha(image.Rect(r.Min.Y, -r.Max.X, r.Max.Y, -r.Min.X))
	for y := r.Min.Y; y < r.Max.Y; y++ {
		for x := r.Min.X; x < r.Max.X; x++ {
			turned.SetAlpha(y, -x-1, mask.AlphaAt(x, y))
		}
	}
	return turned
}
