package plot

import (
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"image/png"
	"io"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/pprflow/pprflow/messages"
)

func names(prefix string, n int) []string {
	labels := make([]string, n)
	for i := range labels {
		labels[i] = fmt.Sprint(prefix, i)
	}
	return labels
}

func plotOf(options Options, sources, targets []string, score func(i, j int) float64) *Plot {
	p, scores := New(options), make([]float64, len(targets))
	for i, source := range sources {
		for j := range scores {
			scores[j] = score(i, j)
		}
		p.Add(messages.Row{Source: source, Targets: targets, Scores: scores})
	}
	return p
}

func render(t *testing.T, p *Plot, format Format) *bytes.Buffer {
	t.Helper()
	var out bytes.Buffer
	if err := p.Render(&out, format); err != nil {
		t.Fatal(err)
	}
	return &out
}

// svgTexts returns the lines of an SVG, which must be XML made of plain shapes.
func svgTexts(t *testing.T, p *Plot) (lines []string) {
	t.Helper()
	svg := render(t, p, SVG)
	if strings.Contains(svg.String(), `="NaN`) || strings.Contains(svg.String(), `Inf"`) {
		t.Error("a length is not finite")
	}
	for decoder := xml.NewDecoder(svg); ; {
		token, err := decoder.Token()
		if errors.Is(err, io.EOF) {
			return lines
		} else if err != nil {
			t.Fatal(err)
		}
		switch token := token.(type) {
		case xml.StartElement:
			if !slices.Contains([]string{"svg", "g", "rect", "image", "text"}, token.Name.Local) {
				t.Errorf("the SVG has the element %s", token.Name.Local)
			}
		case xml.CharData:
			if line := string(token); line != "\n" {
				lines = append(lines, line)
			}
		}
	}
}

func wantLines(t *testing.T, p *Plot, want string) {
	t.Helper()
	if got := strings.Join(svgTexts(t, p), "|"); !strings.Contains(got, want) {
		t.Errorf("the picture says %s, want %s in it", got, want)
	}
}

func TestLabelsStayText(t *testing.T) {
	labels := []string{"<script>a</script>", `"&]]>`, "\x00\x1b\u202e\xff", "\uffff", "東京"}
	for _, columns := range []int{0, len(labels)} {
		p := plotOf(Options{len(labels), columns, "</text><a>"}, labels, labels, func(_, _ int) float64 { return 0.1 })
		lines := svgTexts(t, p)
		for _, want := range []string{labels[0], labels[1], `\x00\x1b\u202e\xff`, "東京", "</text><a>"} {
			if !slices.Contains(lines, want) {
				t.Errorf("%q is not among %q", want, lines)
			}
		}
	}
}

func TestFitKeepsBothEndsAndSpellsMissingGlyphs(t *testing.T) {
	c, err := newCanvas(PNG)
	if err != nil {
		t.Fatal(err)
	}
	got := c.fit("head"+strings.Repeat("-", 500)+"tail", 12, 100)
	if !strings.HasPrefix(got, "head") || !strings.HasSuffix(got, "tail") || c.measure(got, 12) > 100 {
		t.Errorf("got %q", got)
	}
	if got := c.fit("zoë 東", 12, 100); got != `zoë \u6771` {
		t.Errorf("got %q", got)
	}
}

func TestBarsRank(t *testing.T) {
	rising := func(i, j int) float64 { return float64((i+j)/2) / 1000 }
	one := plotOf(Options{Rows: 1, Columns: 100}, []string{"ann"}, names("t", 100), rising)
	wantLines(t, one, "From ann|t98|0.049|t99|0.049|t96|0.048")
	wantLines(t, one, "t74|0.037|Personalized PageRank|The 25 highest scores among 100 targets")
	wantLines(t, plotOf(Options{Rows: 2000}, names("s", 2000), names("t", 3), rising), "the first 6 of 2,000 sources")
	wantLines(t, plotOf(Options{Rows: 41, Columns: 1}, names("s", 41), []string{"bo"}, rising), "s40 → bo|0.02|s38 → bo")

	byTarget := New(Options{Rows: 1})
	byTarget.Add(messages.Row{Target: "bo", Sources: []string{"a", "b"}, Scores: []float64{1e-7, 0.5}})
	wantLines(t, byTarget, "To bo|b|0.5|a|1e-7")
}

func TestALoneHighScoreSurvivesBinning(t *testing.T) {
	p := plotOf(Options{Rows: 1001, Columns: 3000}, names("s", 1001), names("t", 3000), func(i, j int) float64 {
		if i == 1000 && j == 2999 {
			return 1
		}
		return 1e-5
	})
	wantLines(t, p, "1,001 sources × 3,000 targets, on a log scale; each cell shows the highest of 4 × 10 scores")
	if cells := p.chart.(*heatMap).cells; len(cells) > maxCells*maxCells {
		t.Errorf("%d cells are kept", len(cells))
	}
	picture, err := png.Decode(render(t, p, PNG))
	if err != nil {
		t.Fatal(err)
	}
	// The map is the last thing in that colour: the legend lies higher up.
	var lastPale, lastDark [2]int
	for y := range picture.Bounds().Dy() {
		for x := range picture.Bounds().Dx() {
			switch picture.At(x, y) {
			case ramp(0):
				lastPale = [2]int{max(lastPale[0], x*min(1, y/1000)), y}
			case ramp(1):
				lastDark = [2]int{x, y}
			}
		}
	}
	if lastDark != lastPale {
		t.Errorf("the darkest pixels end at %v, want the map's corner %v", lastDark, lastPale)
	}
}

func TestOddAnswersStillDraw(t *testing.T) {
	for _, score := range []float64{0, 1, 5e-324, math.NaN(), math.Inf(1)} {
		for _, options := range []Options{{}, {Rows: 1}, {Rows: 2}, {Rows: 2, Columns: 2}, {Rows: 9, Columns: 9}} {
			p := plotOf(options, names("s", min(3, options.Rows*2)), names("t", 3), func(_, _ int) float64 { return score })
			p.Add(messages.Row{Scores: []float64{score}})
			wantLines(t, p, "Personalized PageRank")
			if score == 0 {
				if _, err := png.Decode(render(t, p, PNG)); err != nil {
					t.Errorf("%+v: %v", options, err)
				}
			}
		}
	}
}

func TestChooseFormat(t *testing.T) {
	for path, want := range map[string]Format{"a.png": PNG, "b.c/A.SVG": SVG, "a.pdf": "", "png": ""} {
		if got, err := ChooseFormat(path); got != want || (err == nil) == (want == "") {
			t.Errorf("%s: got %q, %v", path, got, err)
		}
	}
}
