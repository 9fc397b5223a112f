package graph

import (
	"bytes"
	"cmp"
	"slices"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"
)

const (
	// suggestBudget bounds the bytes that one search reads and compares.
	suggestBudget = 1 << 24
	// longestCompared bounds the labels that a search looks at.
	longestCompared = 128
)

// Suggest returns up to n labels that a user who gave this one may have meant,
// nearest first: other spellings of it, labels a typing slip or two away, and
// labels that contain it. Its work is bounded, so in a very large graph it finds
// the last two kinds only among the earlier nodes.
func (g *Graph) Suggest(label string, n int) []string {
	type match struct {
		node     uint32
		distance int
	}
	var best []match
	offer := func(v uint32, distance int) {
		if string(g.labels.of(v)) == label || slices.ContainsFunc(best, func(m match) bool { return m.node == v }) {
			return
		}
		best = append(best, match{v, distance})
		slices.SortStableFunc(best, func(a, b match) int { return cmp.Compare(a.distance, b.distance) })
		best = best[:min(len(best), max(n, 0))]
	}

	bare := strings.Trim(label, " \t\"'")
	for _, spelling := range []string{
		bare, strings.ToLower(bare), strings.ToUpper(bare),
		strings.TrimLeft(bare, "0"), strings.TrimSuffix(bare, ".0"), bare + ".0",
		norm.NFC.String(bare), norm.NFD.String(bare),
	} {
		if v, ok := g.Find(spelling); ok {
			offer(v, 0)
		}
	}

	want := fold(nil, []byte(bare))
	slips := min((len(want)+2)/4, 3)
	var other []byte
	for v, work := uint32(0), 0; int(v) < g.Nodes() && work < suggestBudget && len(want) <= longestCompared; v++ {
		text := g.labels.of(v)
		if work++; len(text) > longestCompared || len(text) < len(want)-slips {
			continue
		}
		other = fold(other[:0], text)
		distance, cells := editDistance(want, other, slips)
		work += len(other) + cells
		if distance <= slips || len(want) >= 3 && bytes.Contains(other, want) {
			offer(v, distance)
		}
	}

	var found []string
	for _, m := range best {
		found = append(found, g.Label(m.node))
	}
	return found
}

// fold appends text without its differences of letter case and word separator.
func fold(dst, text []byte) []byte {
	for i, c := range text {
		switch {
		case c >= utf8.RuneSelf:
			return append(dst, bytes.ToLower(text[i:])...)
		case 'A' <= c && c <= 'Z':
			c += 'a' - 'A'
		case c == '_' || c == '-':
			c = ' '
		}
		dst = append(dst, c)
	}
	return dst
}

// editDistance counts the insertions, deletions, replacements and swaps of
// neighbours between a and b, and the table cells that it took to count them.
// A distance over limit is only a lower bound.
func editDistance(a, b []byte, limit int) (distance, cells int) {
	if gap := max(len(a)-len(b), len(b)-len(a)); gap > limit {
		return gap, 0
	}
	var rows [3][longestCompared + 4]uint8
	before, above, row := &rows[0], &rows[1], &rows[2]
	for j := range len(b) + 1 {
		above[j] = uint8(j)
	}
	for i := range a {
		row[0] = uint8(i + 1)
		least := row[0]
		for j := range b {
			d := above[j]
			if a[i] != b[j] {
				d = min(d, above[j+1], row[j]) + 1
				if i > 0 && j > 0 && a[i] == b[j-1] && a[i-1] == b[j] {
					d = min(d, before[j-1]+1)
				}
			}
			row[j+1], least = d, min(least, d)
		}
		if cells += len(b); int(least) > limit {
			return int(least), cells
		}
		before, above, row = above, row, before
	}
	return int(above[len(b)]), cells
}
