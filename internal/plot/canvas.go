package plot

import (
	"fmt"
	"image"
	"image/color"
	"strconv"
	"strings"

	"golang.org/x/image/font"
	"golang.org/x/image/font/gofont/goregular"
	"golang.org/x/image/font/sfnt"
	"golang.org/x/image/math/fixed"

	"github.com/pprflow/pprflow/internal/output"
)

// Lengths are in CSS pixels, from the top left corner.
const (
	margin    = 28.0
	chartTop  = margin + 60 // below the heading
	labelSize = 12.0
)

var (
	paper    = color.RGBA{0xff, 0xff, 0xff, 0xff}
	ink      = color.RGBA{0x1f, 0x29, 0x37, 0xff}
	faintInk = color.RGBA{0x64, 0x6e, 0x7d, 0xff}
	rule     = color.RGBA{0xc8, 0xce, 0xd6, 0xff}
)

// canvas records shapes, for either format to paint: patches first, then texts.
type canvas struct {
	width, height float64
	patches       []patch
	texts         []text

	font   *sfnt.Font
	buffer sfnt.Buffer
	// ownFont says that no viewer will supply the glyphs that font lacks.
	ownFont bool
}

// patch is a rectangle of one colour or, if cells is set, of that image stretched.
type patch struct {
	x, y, width, height float64
	fill                color.RGBA
	cells               *image.RGBA
}

// text is a line whose middle height passes through (x, y).
type text struct {
	x, y float64
	line string
	style
}

type style struct {
	size float64
	ink  color.RGBA
	// anchor is how far along the line its point lies.
	anchor anchor
	// upward turns the line a quarter, to be read from the bottom up.
	upward bool
}

type anchor float64

const atStart, atMiddle, atEnd anchor = 0, 0.5, 1

// baselineDrop is the distance from a line's middle to its baseline, in ems.
const baselineDrop = 0.35

func newCanvas(format Format) (*canvas, error) {
	parsed, err := sfnt.Parse(goregular.TTF)
	if err != nil {
		return nil, fmt.Errorf("reading the plot's font: %w", err)
	}
	return &canvas{font: parsed, ownFont: format == PNG}, nil
}

func (c *canvas) rectangle(x, y, width, height float64, fill color.RGBA) {
	c.patches = append(c.patches, patch{x: x, y: y, width: width, height: height, fill: fill})
}

// framed adds a patch with a line round it.
func (c *canvas) framed(p patch) {
	c.rectangle(p.x-1, p.y-1, p.width+2, p.height+2, rule)
	c.patches = append(c.patches, p)
}

// text adds a line. Words that came from a user go through fit first.
func (c *canvas) text(x, y float64, line string, s style) {
	c.texts = append(c.texts, text{x, y, line, s})
}

// advance returns a rune's width in ems, and whether the font has it.
func (c *canvas) advance(r rune) (ems float64, known bool) {
	const unit = fixed.Int26_6(2048)
	if glyph, err := c.font.GlyphIndex(&c.buffer, r); err == nil && glyph != 0 {
		if width, err := c.font.GlyphAdvance(&c.buffer, glyph, unit, font.HintingNone); err == nil {
			return float64(width) / float64(unit), true
		}
	}
	return 1, false
}

func (c *canvas) measure(line string, size float64) (width float64) {
	for _, r := range line {
		ems, _ := c.advance(r)
		width += ems * size
	}
	return width
}

// fit makes a label printable and no wider than room. It cuts out the middle,
// since paths and URLs differ at their ends. In a PNG a rune that the font lacks
// is spelt as an escape, which unlike an empty box tells labels apart.
func (c *canvas) fit(label string, size, room float64) string {
	var parts []string
	for _, r := range output.Printable(label) {
		part := string(r)
		if _, known := c.advance(r); !known && c.ownFont {
			part = strings.Trim(strconv.QuoteRuneToASCII(r), "'")
		}
		parts = append(parts, part)
	}
	if whole := strings.Join(parts, ""); c.measure(whole, size) <= room {
		return whole
	}
	room -= c.measure("…", size)
	head, tail := 0, len(parts)
	for head < tail {
		next := tail - 1
		if head < len(parts)-tail {
			next = head
		}
		if room -= c.measure(parts[next], size); room < 0 {
			break
		}
		if next == head {
			head++
		} else {
			tail--
		}
	}
	return strings.Join(parts[:head], "") + "…" + strings.Join(parts[tail:], "")
}
