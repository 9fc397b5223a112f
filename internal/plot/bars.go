package plot

import (
	"fmt"
	"image/color"
	"slices"

	"github.com/pprflow/pprflow/internal/phrase"
)

const (
	maxPanels = 6
	// A ranking shows maxBars alone, and panelBars beside others.
	maxBars, panelBars = 25, 10

	barStep, barThickness = 22.0, 15.0
	panelHeading          = 26.0
	maxBarLabel           = 220.0
	valueRoom             = 60.0
)

var barInk = color.RGBA{0x22, 0x6b, 0xae, 0xff}

// bars ranks each of the first rows in a panel of its own. Where every row is a
// single score, as for a list of pairs, it ranks the rows instead.
type bars struct {
	panels   []ranking
	pairs    ranking
	rows     int
	longest  int
	byTarget bool
}

// ranking keeps the highest scores offered to it, and the earlier of equal ones.
type ranking struct {
	heading string
	best    []bar
	offered int
}

type bar struct {
	label string
	score float64
}

// offer calls label only for a score that it keeps.
func (r *ranking) offer(score float64, label func() string) {
	r.offered++
	place := len(r.best)
	for place > 0 && score > r.best[place-1].score {
		place--
	}
	if place < maxBars && score >= 0 {
		r.best = slices.Insert(r.best[:min(len(r.best), maxBars-1)], place, bar{label(), score})
	}
}

func (b *bars) add(r row) {
	b.rows, b.longest, b.byTarget = b.rows+1, max(b.longest, len(r.scores)), b.byTarget || r.byTarget
	if len(b.panels) < maxPanels {
		panel := ranking{heading: "From " + keep(r.own)}
		if r.byTarget {
			panel.heading = "To " + keep(r.own)
		} else if r.own == "" {
			panel.heading = "From the seed set"
		}
		for i, score := range r.scores {
			panel.offer(score, func() string { return keep(r.others[i]) })
		}
		b.panels = append(b.panels, panel)
	}
	if b.longest == 1 && len(r.scores) == 1 {
		b.pairs.offer(r.scores[0], func() string {
			if r.byTarget {
				return keep(r.others[0]) + " → " + keep(r.own)
			}
			return keep(r.own) + " → " + keep(r.others[0])
		})
	}
}

func (b *bars) draw(c *canvas) string {
	own, other := roles(b.byTarget)
	switch {
	case b.longest == 0:
		c.width, c.height = 480, chartTop
		return "The answer holds no scores."
	case b.rows == 1:
		drawPanels(c, b.panels, maxBars)
		return highest(b.longest, other)
	case b.longest == 1:
		pairs := b.pairs
		pairs.heading = "Source → target"
		drawPanels(c, []ranking{pairs}, maxBars)
		return highest(pairs.offered, "pair")
	}
	drawPanels(c, b.panels, panelBars)
	which := "each"
	if b.rows > maxPanels {
		which = fmt.Sprint("the first ", maxPanels)
	}
	return fmt.Sprintf("The highest scores for %s of %s, on one scale", which, phrase.Count(b.rows, own))
}

func highest(n int, thing string) string {
	if n > maxBars {
		return fmt.Sprintf("The %d highest scores among %s", maxBars, phrase.Count(n, thing))
	}
	return "Scores for " + phrase.Count(n, thing)
}

// drawPanels sets the panels in two columns, with up to limit bars in each.
func drawPanels(c *canvas, panels []ranking, limit int) {
	columns, barRoom, labelLimit := 2, 240.0, maxBarLabel
	if len(panels) == 1 {
		columns, barRoom, labelLimit = 1, 480, 1.5*maxBarLabel
	}
	shown, top, labelRoom := 1, 0.0, 0.0
	for _, panel := range panels {
		for i, b := range panel.best[:min(limit, len(panel.best))] {
			shown, top = max(shown, i+1), max(top, min(b.score, 1))
			labelRoom = max(labelRoom, c.measure(c.fit(b.label, labelSize, labelLimit), labelSize))
		}
	}
	labelRoom = float64(int(labelRoom) + 9)
	width, height := labelRoom+barRoom+valueRoom, panelHeading+float64(shown)*barStep
	for i, panel := range panels {
		x, y := margin+float64(i%columns)*(width+margin), chartTop+float64(i/columns)*(height+margin)
		c.width, c.height = max(c.width, x+width+margin), y+height+margin
		c.text(x, y+6, c.fit(panel.heading, 14, width), style{size: 14, ink: ink})
		c.rectangle(x, y+18, width, 1, rule)
		if y += panelHeading + barStep/2; len(panel.best) == 0 {
			c.text(x, y, "No score above zero", style{size: labelSize, ink: faintInk})
		}
		for _, b := range panel.best[:min(limit, len(panel.best))] {
			length := 0.0
			if b.score > 0 {
				length = max(1, barRoom*min(b.score, 1)/top)
			}
			c.text(x+labelRoom-8, y, c.fit(b.label, labelSize, labelLimit), style{size: labelSize, ink: ink, anchor: atEnd})
			c.rectangle(x+labelRoom, y-barThickness/2, length, barThickness, barInk)
			c.text(x+labelRoom+length+6, y, scoreText(b.score), style{size: 11, ink: faintInk})
			y += barStep
		}
	}
}
