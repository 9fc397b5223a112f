// Package change checks the changes of an update, and holds them in the binary form
// that a graph's log stores.
package change

import (
	"encoding/binary"
	"fmt"
	"math"
	"slices"
	"unicode/utf8"

	"github.com/pprflow/pprflow/messages"
)

// MaxLabel is the most bytes in a node's label, wherever it comes from.
const MaxLabel = 1 << 14

// Packed holds an update's changes. It is empty if they list nothing.
//
// It is stored for good. Format 1 is the byte 1, and then for each change:
//
//	a byte      the op's place in ops, plus 128 if there are weights
//	a uvarint   the number of edges or nodes
//	a uvarint   the size of the labels
//	the labels  each a uvarint length and its text; an edge's source, then its target
//	the weights a little-endian float64 for each edge
type Packed []byte

const (
	format     = 1
	hasWeights = 128
)

var ops = []messages.Op{messages.OpAdd, messages.OpSet, messages.OpRemove, messages.OpClear, messages.OpDelete}

func takesNodes(op messages.Op) bool { return op == messages.OpClear || op == messages.OpDelete }

func takesWeights(op messages.Op) bool { return op == messages.OpAdd || op == messages.OpSet }

func validWeight(w float64) bool { return w >= 0 && w <= math.MaxFloat64 }

// Count returns the number of edges and nodes that the changes list.
func Count(changes []messages.Change) (count int) {
	for _, c := range changes {
		count += max(len(c.Sources), len(c.Targets)) + len(c.Nodes)
	}
	return count
}

// Pack checks the changes and packs them. Its error is a [messages.ErrBadUpdate] whose
// Parameter is the field at fault, such as "changes[2].weights". For a bad weight,
// the Label is the edge's source.
func Pack(changes []messages.Change) (Packed, error) {
	var p Packed
	for i := range changes {
		c := &changes[i]
		if failure := check(c); failure != nil {
			failure.Parameter = fmt.Sprintf("changes[%d].%s", i, failure.Parameter)
			failure.Message = failure.Parameter + failure.Message
			return nil, failure
		}
		if len(c.Sources)+len(c.Nodes) > 0 {
			p = p.with(c)
		}
	}
	return p, nil
}

// fault is an error whose message is to follow the name of its field.
func fault(field, label, format string, args ...any) *messages.Error {
	failure := messages.ErrBadUpdate.Withf(format, args...)
	failure.Parameter, failure.Label = field, label
	return failure
}

func check(c *messages.Change) *messages.Error {
	const wantEdges, wantNodes = " does not go with %s, which takes sources and targets", " does not go with %s, which takes nodes"
	switch nodes := takesNodes(c.Op); {
	case !slices.Contains(ops, c.Op):
		return fault("op", "", " is %.40q, want add, set, remove, clear or delete", c.Op)
	case nodes && len(c.Sources) > 0:
		return fault("sources", "", wantNodes, c.Op)
	case nodes && len(c.Targets) > 0:
		return fault("targets", "", wantNodes, c.Op)
	case !nodes && len(c.Nodes) > 0:
		return fault("nodes", "", wantEdges, c.Op)
	case !takesWeights(c.Op) && len(c.Weights) > 0:
		return fault("weights", "", " does not go with %s, only with add and set", c.Op)
	case len(c.Targets) != len(c.Sources):
		return fault("targets", "", " has a length of %d, and sources of %d: want the same", len(c.Targets), len(c.Sources))
	case len(c.Weights) > 0 && len(c.Weights) != len(c.Sources):
		return fault("weights", "", " has a length of %d, and sources of %d: want the same", len(c.Weights), len(c.Sources))
	}
	for _, list := range []struct {
		field  string
		labels []string
	}{{"sources", c.Sources}, {"targets", c.Targets}, {"nodes", c.Nodes}} {
		for i, label := range list.labels {
			switch {
			case label == "":
				return fault(list.field, "", "[%d] is an empty label", i)
			case len(label) > MaxLabel:
				return fault(list.field, fmt.Sprintf("%.64s", label), "[%d] is a label of %d bytes, want at most %d", i, len(label), MaxLabel)
			case !utf8.ValidString(label):
				return fault(list.field, label, "[%d] is the label %.40q, which is not UTF-8", i, label)
			}
		}
	}
	for i, w := range c.Weights {
		if !validWeight(w) {
			return fault("weights", c.Sources[i], "[%d] is %g, for the edge from %.40q to %.40q: want a finite number that is not negative",
				i, w, c.Sources[i], c.Targets[i])
		}
	}
	return nil
}

// with appends a change that has been checked.
func (p Packed) with(c *messages.Change) Packed {
	size := 0
	for _, labels := range [][]string{c.Sources, c.Targets, c.Nodes} {
		for _, label := range labels {
			size += 1 + len(label)
			for rest := len(label) >> 7; rest > 0; rest >>= 7 {
				size++
			}
		}
	}
	head, weights := byte(slices.Index(ops, c.Op)), []float64(nil)
	if slices.ContainsFunc(c.Weights, func(w float64) bool { return w != 1 }) {
		head, weights = head|hasWeights, c.Weights
	}
	if p = slices.Grow(p, 2+2*binary.MaxVarintLen64+size+8*len(weights)); len(p) == 0 {
		p = append(p, format)
	}
	p = binary.AppendUvarint(append(p, head), uint64(len(c.Sources)+len(c.Nodes)))
	p = binary.AppendUvarint(p, uint64(size))
	for i, source := range c.Sources {
		p = p.withLabel(source).withLabel(c.Targets[i])
	}
	for _, node := range c.Nodes {
		p = p.withLabel(node)
	}
	for _, w := range weights {
		p = binary.LittleEndian.AppendUint64(p, math.Float64bits(w))
	}
	return p
}

func (p Packed) withLabel(label string) Packed {
	return append(binary.AppendUvarint(p, uint64(len(label))), label...)
}
