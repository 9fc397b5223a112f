// Package phrase puts numbers of things into words, for messages and captions.
package phrase

import "github.com/dustin/go-humanize"

// Plural returns the noun as it reads after the number n.
func Plural(n int, noun string) string {
	if n == 1 {
		return noun
	}
	return noun + "s"
}

// Count spells out a number of things, as in "1 edge" and "1,204 edges".
func Count(n int, noun string) string { return humanize.Comma(int64(n)) + " " + Plural(n, noun) }
