// Package change checks the changes of an update, and packs them.
package change

import (
	"fmt"
	"math"
	"slices"
	"unicode/utf8"

	"github.com/pprflow/pprflow/internal/change/packed"
	"github.com/pprflow/pprflow/messages"
)

// MaxLabel is the most bytes in a node's label, wherever it comes from.
const MaxLabel = packed.MaxLabel

// Packed holds an update's changes, as a graph applies them and its log stores them.
type Packed = packed.Changes

var ops = []messages.Op{
	packed.Add: messages.OpAdd, packed.Set: messages.OpSet, packed.Remove: messages.OpRemove,
	packed.Clear: messages.OpClear, packed.Delete: messages.OpDelete,
}

func opOf(c *messages.Change) packed.Op { return packed.Op(slices.Index(ops, c.Op)) }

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
			return nil, inChange(i, failure)
		}
		if op := opOf(c); op.TakesNodes() {
			p = p.Append(op, c.Nodes, nil, nil)
		} else {
			p = p.Append(op, c.Sources, c.Targets, c.Weights)
		}
	}
	if i, failure := checkSums(changes); failure != nil {
		return nil, inChange(i, failure)
	}
	return p, nil
}

// inChange completes a fault.
func inChange(i int, failure *messages.Error) error {
	failure.Parameter = fmt.Sprintf("changes[%d].%s", i, failure.Parameter)
	failure.Message = failure.Parameter + failure.Message
	return failure
}

// fault is an error whose message is to follow the name of its field.
func fault(field, label, format string, args ...any) *messages.Error {
	failure := messages.ErrBadUpdate.Withf(format, args...)
	failure.Parameter, failure.Label = field, label
	return failure
}

func check(c *messages.Change) *messages.Error {
	const wantEdges, wantNodes = " does not go with %s, which takes sources and targets", " does not go with %s, which takes nodes"
	switch nodes := opOf(c).TakesNodes(); {
	case !slices.Contains(ops, c.Op):
		return fault("op", "", " is %.40q, want add, set, remove, clear or delete", c.Op)
	case nodes && len(c.Sources) > 0:
		return fault("sources", "", wantNodes, c.Op)
	case nodes && len(c.Targets) > 0:
		return fault("targets", "", wantNodes, c.Op)
	case !nodes && len(c.Nodes) > 0:
		return fault("nodes", "", wantEdges, c.Op)
	case !opOf(c).TakesWeights() && len(c.Weights) > 0:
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
		if !packed.ValidWeight(w) {
			return fault("weights", c.Sources[i], "[%d] is %g, for the edge from %.40q to %.40q: want a finite number that is not negative",
				i, w, c.Sources[i], c.Targets[i])
		}
	}
	return nil
}

// checkSums finds an edge to which the adds give more weight than a float holds. A sum
// over several updates cannot be seen here, and a graph stops that at the largest float.
func checkSums(changes []messages.Change) (at int, _ *messages.Error) {
	total := 0.0
	for _, c := range changes {
		for _, w := range c.Weights {
			total += w
		}
	}
	if total <= math.MaxFloat64 {
		return 0, nil
	}
	sums := map[[2]string]float64{}
	for at, c := range changes {
		for i, w := range c.Weights {
			edge := [2]string{c.Sources[i], c.Targets[i]}
			if c.Op == messages.OpSet {
				sums[edge] = w
			} else if sums[edge] += w; sums[edge] > math.MaxFloat64 {
				return at, fault("weights", edge[0], "[%d] takes the edge from %.40q to %.40q past the largest weight, %g", i, edge[0], edge[1], math.MaxFloat64)
			}
		}
	}
	return 0, nil
}
