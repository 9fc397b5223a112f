package packed

import (
	"encoding/binary"
	"errors"
	"fmt"
	"iter"
	"math"
	"unicode/utf8"
)

var errDamaged = errors.New("the packed changes are damaged")

// Change is one of some Changes, whose memory it shares.
type Change struct {
	Op Op
	// Labels counts the labels: one for each node, or two for each edge.
	Labels int

	text, weights []byte
}

// Next returns the next label. An edge's source comes before its target.
func (c *Change) Next() []byte {
	length, skip := uint64(c.text[0]), 1
	if length >= 0x80 {
		length, skip = binary.Uvarint(c.text)
	}
	label := c.text[skip:][:length]
	c.text = c.text[skip+len(label):]
	return label
}

// Weight returns the weight of an edge, by its place in the change.
func (c *Change) Weight(edge int) float64 {
	if len(c.weights) == 0 {
		return 1
	}
	return math.Float64frombits(binary.LittleEndian.Uint64(c.weights[8*edge:]))
}

// All yields the changes in order. It requires that p came from Append, or passed Check.
func (p Changes) All() iter.Seq[Change] {
	return func(yield func(Change) bool) {
		for rest := p[min(1, len(p)):]; len(rest) > 0; {
			c, after, ok := cut(rest)
			if rest = after; !ok || !yield(c) {
				return
			}
		}
	}
}

// Check reports whether bytes from storage are valid changes.
func (p Changes) Check() error {
	if len(p) == 0 {
		return nil
	}
	if p[0] != format {
		return fmt.Errorf("the changes are packed in format %d, and this pprflow reads format %d", p[0], format)
	}
	for rest := p[1:]; ; {
		c, after, ok := cut(rest)
		if !ok || !c.valid() {
			return fmt.Errorf("%w after byte %d", errDamaged, len(p)-len(rest))
		}
		if rest = after; len(rest) == 0 {
			return nil
		}
	}
}

// cut splits off the first change, without a look at its labels and weights.
func cut(data []byte) (c Change, rest []byte, ok bool) {
	if len(data) == 0 || Op(data[0]&^hasWeights) > Delete {
		return c, nil, false
	}
	c.Op, rest = Op(data[0]&^hasWeights), data[1:]
	var numbers [2]int
	for i := range numbers {
		number, skip := binary.Uvarint(rest)
		if skip <= 0 || number == 0 || number > uint64(len(rest)) {
			return c, nil, false
		}
		numbers[i], rest = int(number), rest[skip:]
	}
	count, size, weightBytes := numbers[0], numbers[1], 0
	if c.Labels = 2 * count; c.Op.TakesNodes() {
		c.Labels = count
	}
	if data[0]&hasWeights != 0 {
		weightBytes = 8 * count
	}
	if size+weightBytes > len(rest) || weightBytes > 0 && !c.Op.TakesWeights() {
		return c, nil, false
	}
	c.text, c.weights = rest[:size], rest[size:][:weightBytes]
	return c, rest[size+weightBytes:], true
}

func (c *Change) valid() bool {
	// In ASCII throughout, lengths included, no label needs a look of its own.
	text, high := c.text, byte(0)
	for _, b := range text {
		high |= b
	}
	for range c.Labels {
		length, skip := binary.Uvarint(text)
		if skip <= 0 || length == 0 || length > uint64(min(MaxLabel, len(text)-skip)) || high >= utf8.RuneSelf && !utf8.Valid(text[skip:][:length]) {
			return false
		}
		text = text[skip+int(length):]
	}
	for edge := range len(c.weights) / 8 {
		if !ValidWeight(c.Weight(edge)) {
			return false
		}
	}
	return len(text) == 0
}
