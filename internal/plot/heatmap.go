package plot

import (
	"fmt"
	"image"
	"math"

	"github.com/pprflow/pprflow/internal/phrase"
)

const (
	maxCells     = 320 // along either axis
	mapSide      = 640.0
	tickStep     = 16.0 // the least distance between labels that each have a cell
	maxTickLabel = 160.0
	// A cell this large has its score written in it.
	roomyWidth, roomyHeight = 56.0, 20.0
)

// heatMap bins a matrix into cells. A cell keeps its highest score: the few high
// scores are what a reader looks for, and a mean would dim them.
type heatMap struct {
	down, across axis
	cells        []float64
	added        int
	byTarget     bool
}

// axis divides count nodes into cells of span nodes, each labelled by its first.
type axis struct {
	count, span int
	labels      []string
}

func newAxis(count int) axis {
	span := (count + maxCells - 1) / maxCells
	return axis{count, span, make([]string, (count+span-1)/span)}
}

func newHeatMap(rows, columns int) *heatMap {
	h := &heatMap{down: newAxis(rows), across: newAxis(columns)}
	h.cells = make([]float64, len(h.down.labels)*len(h.across.labels))
	return h
}

func (h *heatMap) add(r row) {
	if h.added == h.down.count {
		return
	}
	y, scores := h.added/h.down.span, r.scores[:min(len(r.scores), h.across.count)]
	if h.added%h.down.span == 0 {
		h.down.labels[y] = keep(r.own)
	}
	cells := h.cells[y*len(h.across.labels):]
	for x, first := 0, 0; first < len(scores); x, first = x+1, first+h.across.span {
		if h.added == 0 {
			h.across.labels[x] = keep(r.others[first])
		}
		for _, score := range scores[first:min(len(scores), first+h.across.span)] {
			if score > cells[x] {
				cells[x] = min(score, 1)
			}
		}
	}
	h.added, h.byTarget = h.added+1, r.byTarget
}

// tick is a label, and the distance along its axis to the middle of its cell.
type tick struct {
	at    float64
	label string
}

// ticks labels every cell if there is room, and otherwise an even few.
func (a axis) ticks(c *canvas, cellSize float64) (ticks []tick, widest float64) {
	every := 1
	if cellSize < tickStep {
		every = int(math.Ceil(2 * tickStep / cellSize))
	}
	for i := 0; i < len(a.labels); i += every {
		label := c.fit(a.labels[i], labelSize, maxTickLabel)
		ticks, widest = append(ticks, tick{(float64(i) + 0.5) * cellSize, label}), max(widest, c.measure(label, labelSize))
	}
	return ticks, math.Ceil(widest)
}

func (h *heatMap) draw(c *canvas) string {
	own, other := roles(h.byTarget)
	columns, rows := len(h.across.labels), len(h.down.labels)
	cellWidth, cellHeight := min(96, math.Round(mapSide/float64(columns))), min(48, math.Round(mapSide/float64(rows)))
	width, height := cellWidth*float64(columns), cellHeight*float64(rows)
	axisName := style{size: 13, ink: faintInk, anchor: atMiddle}

	ticks, widest := h.down.ticks(c, cellHeight)
	left := margin + 24 + widest + 8
	for _, t := range ticks {
		c.rectangle(left-5, chartTop+t.at-0.5, 4, 1, rule)
		c.text(left-8, chartTop+t.at, t.label, style{size: labelSize, ink: ink, anchor: atEnd})
	}

	ticks, widest = h.across.ticks(c, cellWidth)
	bottom, depth := chartTop+height, widest
	labelStyle, drop := style{size: labelSize, ink: ink, anchor: atEnd, upward: true}, 8.0
	if widest+8 <= ticks[1].at-ticks[0].at {
		labelStyle.anchor, labelStyle.upward, drop, depth = atMiddle, false, 14, labelSize
	}
	for _, t := range ticks {
		c.rectangle(left+t.at-0.5, bottom+1, 1, 4, rule)
		c.text(left+t.at, bottom+drop, t.label, labelStyle)
	}
	c.text(left+width/2, bottom+depth+26, other, axisName)
	axisName.upward = true
	c.text(margin+6, chartTop+height/2, own, axisName)

	shades := newScale(h.cells)
	cells := image.NewRGBA(image.Rect(0, 0, columns, rows))
	for i, score := range h.cells {
		x, y := i%columns, i/columns
		cells.SetRGBA(x, y, shades.colour(score))
		if cellWidth >= roomyWidth && cellHeight >= roomyHeight {
			c.text(left+(float64(x)+0.5)*cellWidth, chartTop+(float64(y)+0.5)*cellHeight, scoreText(score),
				style{size: 11, ink: inkOn(shades.colour(score)), anchor: atMiddle})
		}
	}
	c.framed(patch{x: left, y: chartTop, width: width, height: height, cells: cells})
	legendEnd := shades.drawLegend(c, left+width+margin, chartTop, min(max(height-32, 140), 320))
	c.width, c.height = left+width+margin+legendWidth+margin, max(bottom+depth+32, legendEnd)+margin

	caption := fmt.Sprintf("%s × %s, on a log scale", phrase.Count(h.down.count, own), phrase.Count(h.across.count, other))
	if h.down.span*h.across.span > 1 {
		caption += fmt.Sprintf("; each cell shows the highest of %d × %s", h.down.span, phrase.Count(h.across.span, "score"))
	}
	return caption
}
