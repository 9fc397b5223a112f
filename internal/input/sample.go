package input

import (
	"slices"
	"strconv"
	"strings"
)

// wholes reports whether a column of the sample is whole numbers.
func (l *layout) wholes(column int) bool {
	values := l.values(column)
	return len(values) > 0 && all(values, isWhole)
}

// signed reports whether a column of the sample has a negative number.
func (l *layout) signed(column int) bool { return slices.ContainsFunc(l.values(column), isNegative) }

// holdsEntries reports whether the sample is numbers from a column on.
func (l *layout) holdsEntries(first int) bool {
	return len(l.sample) > 0 && all(l.sample, func(row []string) bool { return all(row[min(first, len(row)):], isEntry) })
}

// isSquare reports whether those numbers may be a square matrix.
func (l *layout) isSquare(first int) bool {
	rows, columns := len(l.sample), l.width-first
	return (rows == columns || rows < columns && columns >= sampleRows-1) && l.holdsEntries(first)
}

func (l *layout) hasEmptyDiagonal(first int) bool {
	for i, row := range l.sample {
		if first+i < len(row) && strings.Trim(row[first+i], "0.,e+") != "" {
			return false
		}
	}
	return true
}

// countsUp reports whether values count up from 0 or 1.
func countsUp(values []string) bool {
	for i, value := range values {
		if value != strconv.Itoa(i) && value != strconv.Itoa(i+1) {
			return false
		}
	}
	return len(values) > 0
}

func isWhole(text string) bool {
	_, ok := parseWhole([]byte(text))
	return ok
}

func setOf(values []string) map[string]bool {
	set := make(map[string]bool, len(values))
	for _, value := range values {
		set[value] = true
	}
	return set
}

func distinct(values []string) int { return len(setOf(values)) }

// countIn counts the values that are in a set.
func countIn(values []string, set map[string]bool) (n int) {
	for _, value := range values {
		if set[value] {
			n++
		}
	}
	return n
}

func all[T any](items []T, holds func(T) bool) bool {
	return !slices.ContainsFunc(items, func(item T) bool { return !holds(item) })
}
