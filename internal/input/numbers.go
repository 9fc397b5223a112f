package input

import (
	"bytes"
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"
)

// numbers reads the weights of one file, which must agree on the decimal mark.
type numbers struct {
	mark   byte // '.' or ',', or 0 until the file shows which
	advice string
}

// learn takes the decimal mark from the first value that can be read only one way.
func (n *numbers) learn(values []string) {
	for _, value := range values {
		if n.mark != 0 {
			return
		}
		_, point := parseNumber(value, '.')
		_, comma := parseNumber(value, ',')
		if point && !comma {
			n.mark = '.'
		} else if comma && !point {
			n.mark = ','
		}
	}
}

// learnFrom takes the decimal mark from the first rows of a column of weights.
func (n *numbers) learnFrom(tab *table, column int) { n.learnIn(tab.dialect, tab.values(column)) }

func (n *numbers) learnIn(d dialect, values []string) {
	n.learn(values)
	if n.mark == 0 && d == ';' && strings.Contains(strings.Join(values, ""), ",") {
		n.mark = ',' // the reason that a spreadsheet separates with semicolons
	}
}

// weight reads a finite number that is not negative.
func (n *numbers) weight(field []byte) (float64, error) {
	if whole, ok := parseWhole(field); ok {
		return float64(whole), nil
	}
	text := string(field)
	if n.mark == 0 {
		n.learn([]string{text})
	}
	if n.mark == 0 && isNumber(text) {
		if strings.Contains(text, ",") {
			return 0, fmt.Errorf("the comma in the weight %s may mark decimals or thousands: %s", show(text), n.advice)
		}
		if strings.Contains(text, ".") {
			n.mark = '.'
		}
	}
	mark := n.mark
	if mark == 0 {
		mark = '.'
	}
	switch value, ok := parseNumber(text, mark); {
	case text == "":
		return 0, errors.New("the weight is missing")
	case !ok && isNumber(text):
		return 0, fmt.Errorf("the weight %s does not have %q as its decimal mark, as the others do", show(text), mark)
	case !ok || math.IsNaN(value):
		return 0, fmt.Errorf("the weight %s is not a number", show(text))
	case value < 0:
		return 0, fmt.Errorf("the weight %s is negative", show(text))
	case math.IsInf(value, 0):
		return 0, fmt.Errorf("the weight %s is infinite, or too large to hold", show(text))
	default:
		return value, nil
	}
}

// parseWhole reads a run of digits short enough that it cannot overflow.
func parseWhole(field []byte) (n uint64, ok bool) {
	for _, c := range field {
		if c-'0' > 9 {
			return 0, false
		}
		n = n*10 + uint64(c-'0')
	}
	return n, len(field) > 0 && len(field) <= maxDigits
}

const maxDigits = 19

// isNumber reports whether text is a number in digits, with either decimal mark.
func isNumber(text string) bool {
	if !strings.ContainsAny(text, "0123456789") {
		return false
	}
	_, ok := parseNumber(text, '.')
	if !ok {
		_, ok = parseNumber(text, ',')
	}
	return ok
}

// isNegative reports whether text is a number below zero, with either decimal mark.
func isNegative(text string) bool {
	point, isPoint := parseNumber(text, '.')
	comma, isComma := parseNumber(text, ',')
	return isPoint && point < 0 || isComma && comma < 0
}

// parseNumber reads a number with the given decimal mark, whose whole part may
// be grouped in threes by the other mark, spaces or apostrophes.
func parseNumber(text string, mark byte) (float64, bool) {
	if mark == '.' {
		if value, ok := parseFloat(text); ok {
			return value, true
		}
	}
	whole, fraction, marked := strings.Cut(strings.Replace(text, "−", "-", 1), string(mark))
	groups := strings.Split(strings.Map(func(r rune) rune {
		if strings.ContainsRune(".,'’\u00a0\u202f", r) {
			return ' '
		}
		return r
	}, whole), " ")
	if first := strings.TrimLeft(groups[0], "+-"); len(groups) > 1 && (first == "" || len(first) > 3 || first[0] == '0') {
		return 0, false
	}
	for _, group := range groups[1:] {
		if _, ok := parseWhole([]byte(group)); !ok || len(group) != 3 {
			return 0, false
		}
	}
	if text = strings.Join(groups, ""); marked {
		text += "." + fraction
	}
	return parseFloat(text)
}

// parseFloat leaves out the forms that only Go's own syntax has.
func parseFloat(text string) (float64, bool) {
	value, err := strconv.ParseFloat(text, 64)
	return value, (err == nil || errors.Is(err, strconv.ErrRange)) && !strings.ContainsAny(text, "_xX")
}

// looksLikeTimes reports whether all values are Unix times, in seconds or finer,
// dates written as 20240131, or years.
func looksLikeTimes(values []string) bool {
	all := func(lo, hi float64) bool {
		for _, text := range values {
			if value, ok := parseFloat(text); !ok || !(lo <= value && value <= hi) {
				return false
			}
		}
		return len(values) > 0
	}
	for unit := 1.0; unit <= 1e9; unit *= 1000 {
		if all(3e8*unit, 2.5e9*unit) { // from 1979 to 2049
			return true
		}
	}
	return all(1900_01_01, 2100_12_31) || len(values) >= 5 && all(1900, 2100)
}

// dictValue returns the value under key in a Python dict, which is how NetworkX
// writes an edge's attributes.
func dictValue(dict []byte, key string) (value []byte, ok bool) {
	var quote byte
	depth, start, colon := 0, 1, 0
	for i := 0; i < len(dict); i++ {
		switch c := dict[i]; {
		case quote != 0 && c == '\\':
			i++
		case quote != 0:
			if c == quote {
				quote = 0
			}
		case c == '\'' || c == '"':
			quote = c
		case c == '{' || c == '[' || c == '(':
			depth++
		case depth == 1 && c == ':':
			colon = i
		case depth == 1 && (c == ',' || c == '}'):
			if colon > start && bytes.EqualFold(bytes.Trim(dict[start:colon], ` '"`), []byte(key)) {
				value = dict[colon+1 : i]
				if _, argument, wrapped := bytes.Cut(value, []byte("(")); wrapped { // as in np.float64(0.5)
					value = argument
				}
				return bytes.Trim(value, ` '")`), true
			}
			start = i + 1
		case c == '}' || c == ']' || c == ')':
			depth--
		}
	}
	return nil, false
}
