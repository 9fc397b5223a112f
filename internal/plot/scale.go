package plot

import (
	"fmt"
	"image"
	"image/color"
	"math"
)

const (
	// maxDecades keeps a few vanishing scores from using up the colours.
	maxDecades  = 7
	legendWidth = 68.0
)

// scale colours scores by their logarithm, between two powers of ten. Zero is
// left as paper.
type scale struct {
	low, high float64 // the exponents
	clipped   bool
}

func newScale(scores []float64) scale {
	least, most := 1.0, 0.0
	for _, score := range scores {
		if score > 0 {
			least, most = min(least, score), max(most, score)
		}
	}
	high := math.Ceil(math.Log10(max(most, least)))
	low := min(math.Floor(math.Log10(least)), high-1)
	return scale{max(low, high-maxDecades), high, low < high-maxDecades}
}

func (s scale) colour(score float64) color.RGBA {
	if score <= 0 {
		return paper
	}
	return ramp((math.Log10(score) - s.low) / (s.high - s.low))
}

// ramp runs from pale yellow at 0 through teal to navy at 1. It darkens all the
// way, so it also reads in grey and without red-green vision.
func ramp(at float64) color.RGBA {
	stops := [...][3]float64{{250, 246, 196}, {196, 230, 174}, {116, 200, 182}, {52, 164, 192}, {34, 110, 176}, {36, 58, 144}, {10, 22, 74}}
	at = min(max(at, 0), 1) * float64(len(stops)-1)
	i := min(int(at), len(stops)-2)
	mix := func(channel int) uint8 {
		return uint8(math.Round(stops[i][channel] + (at-float64(i))*(stops[i+1][channel]-stops[i][channel])))
	}
	return color.RGBA{mix(0), mix(1), mix(2), 0xff}
}

// inkOn returns the ink that stands out on a background.
func inkOn(background color.RGBA) color.RGBA {
	if 0.3*float64(background.R)+0.59*float64(background.G)+0.11*float64(background.B) < 120 {
		return paper
	}
	return ink
}

// drawLegend returns the height at which the legend ends.
func (s scale) drawLegend(c *canvas, x, y, height float64) float64 {
	const steps, thickness, gap = 96, 14.0, 18.0
	strip := image.NewRGBA(image.Rect(0, 0, 1, steps))
	for i := range steps {
		strip.SetRGBA(0, i, ramp(1-float64(i)/(steps-1)))
	}
	c.framed(patch{x: x, y: y, width: thickness, height: height, cells: strip})
	label := style{size: 11, ink: ink}
	for exponent := s.high; exponent >= s.low; exponent-- {
		at, value := y+height*(s.high-exponent)/(s.high-s.low), fmt.Sprintf("1e%.0f", exponent)
		if exponent >= -3 {
			value = scoreText(math.Pow(10, exponent))
		}
		if s.clipped && exponent == s.low {
			value = "≤ " + value
		}
		c.rectangle(x+thickness+1, at-0.5, 4, 1, rule)
		c.text(x+thickness+8, at, value, label)
	}
	y += height + gap
	c.framed(patch{x: x, y: y, width: thickness, height: thickness, fill: paper})
	c.text(x+thickness+8, y+thickness/2, "0", label)
	return y + thickness
}
