package graph

import (
	"bytes"
	"cmp"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"
)

// Effort bounds the bytes that a search for suggestions reads and compares.
type Effort int

const (
	// Quick costs about as much as the smallest query, and suits whatever answers many.
	Quick Effort = 1 << 15
	// Thorough takes some tens of milliseconds, and suits a command that is about to exit.
	Thorough Effort = 1 << 24
)

const (
	// longestCompared bounds the labels that a search looks at.
	longestCompared = 128
	// lookupWork is what finding a label costs beside its bytes.
	lookupWork = 16
)

// Suggest returns up to n labels that a user who gave this one may have meant,
// nearest first: other spellings of it, labels a typing slip or two away, and
// labels that contain it. It looks up spellings and single slips, and compares as
// many of the earlier nodes as the effort allows for the rest.
func (g *Graph) Suggest(label string, n int, effort Effort) []string {
	s := &search{g: g, label: label, most: n}
	s.run(int(effort))
	var found []string
	for _, m := range s.best {
		found = append(found, g.Label(m.node))
	}
	return found
}

// search is one call of Suggest.
type search struct {
	g     *Graph
	label string
	most  int

	best []match // nearest first
	work int
}

type match struct {
	node     uint32
	distance int
}

// run does little more than twice the budget's work.
func (s *search) run(budget int) {
	bare := strings.Trim(s.label, " \t\"'")
	s.lookUp(bare, 0)
	if len(bare) > longestCompared {
		return
	}
	lower := strings.ToLower(bare)
	for _, spelling := range []string{
		lower, strings.ToUpper(bare), capitalise(lower),
		strings.TrimLeft(bare, "0"), strings.TrimSuffix(bare, ".0"), bare + ".0",
		norm.NFC.String(bare), norm.NFD.String(bare),
	} {
		s.lookUp(spelling, 0)
	}
	words := strings.FieldsFunc(bare, isSeparator)
	for _, separator := range []string{" ", "_", "-"} {
		s.lookUp(strings.Join(words, separator), 0)
		s.lookUp(capitalise(strings.Join(words, separator)), 0)
	}
	want := fold(nil, []byte(bare))
	slips := min((len(want)+2)/4, 3)
	if len(want) <= longestCompared && !s.compare(want, slips, budget) && slips > 0 {
		s.lookUpSlips(bare, s.work+budget)
	}
}

// wants reports whether a match at that distance would be among the best.
func (s *search) wants(distance int) bool {
	return len(s.best) < s.most || len(s.best) > 0 && distance < s.best[len(s.best)-1].distance
}

func (s *search) offer(v uint32, distance int) {
	if !s.wants(distance) || string(s.g.labels.of(v)) == s.label || slices.ContainsFunc(s.best, func(m match) bool { return m.node == v }) {
		return
	}
	s.best = append(s.best, match{v, distance})
	slices.SortStableFunc(s.best, func(a, b match) int { return cmp.Compare(a.distance, b.distance) })
	s.best = s.best[:min(len(s.best), s.most)]
}

func (s *search) lookUp(label string, distance int) {
	s.work += lookupWork + len(label)
	if v, ok := s.g.Find(label); ok {
		s.offer(v, distance)
	}
}

// compare goes through the nodes until the work reaches limit, and reports whether
// it saw them all.
func (s *search) compare(want []byte, slips, limit int) bool {
	var other []byte
	for v := range uint32(s.g.Nodes()) {
		if s.work++; s.work > limit {
			return false
		}
		text := s.g.labels.of(v)
		if len(text) > longestCompared || len(text) < len(want)-slips {
			continue
		}
		other = fold(other[:0], text)
		distance, cells := editDistance(want, other, slips)
		s.work += len(other) + cells
		if distance <= slips || len(want) >= 3 && bytes.Contains(other, want) {
			s.offer(v, distance)
		}
	}
	return true
}

// lookUpSlips tries the labels that are one slip away, until the work reaches limit.
func (s *search) lookUpSlips(label string, limit int) {
	try := func(head, middle, tail string) {
		if s.work < limit && s.wants(1) {
			s.lookUp(head+middle+tail, 1)
		}
	}
	for i := range len(label) {
		try(label[:i], "", label[i+1:])
		if i > 0 {
			try(label[:i-1], label[i:i+1]+label[i-1:i], label[i+1:])
		}
	}
	for i := len(label) - 1; i >= 0; i-- {
		for kind := kindOf(label[i]); kind != ""; kind = kind[1:] {
			try(label[:i], kind[:1], label[i+1:])
			try(label[:i+1], kind[:1], label[i+1:])
			if i == 0 || kindOf(label[i-1]) != kindOf(label[i]) {
				try(label[:i], kind[:1], label[i:])
			}
		}
	}
}

// kindOf returns the characters that may have been meant in place of c, or beside it.
func kindOf(c byte) string {
	for _, kind := range []string{"abcdefghijklmnopqrstuvwxyz", "ABCDEFGHIJKLMNOPQRSTUVWXYZ", "0123456789", " _-."} {
		if strings.IndexByte(kind, c) >= 0 {
			return kind
		}
	}
	return ""
}

func isSeparator(r rune) bool { return r == ' ' || r == '_' || r == '-' }

// capitalise puts each word's first letter in upper case.
func capitalise(text string) string {
	previous := ' '
	return strings.Map(func(r rune) rune {
		first := isSeparator(previous)
		if previous = r; first {
			return unicode.ToUpper(r)
		}
		return r
	}, text)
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
