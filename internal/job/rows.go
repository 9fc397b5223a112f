package job

import (
	"errors"
	"slices"

	"github.com/pprflow/pprflow/internal/kernel/sparse"
	"github.com/pprflow/pprflow/internal/plan"
	"github.com/pprflow/pprflow/internal/wire"
)

// Rows lists the rows of a job or of a tile. A row is a source or, with
// plan.TargetsAlone, a target.
type Rows struct {
	// Nodes holds each row's node. With Sets it holds the members of seed sets
	// instead: set i has those up to SetEnds[i], with Weights that sum to 1.
	Nodes    []uint32
	Sets     bool
	SetEnds  []uint32
	Weights  wire.Float64s
	SetNames []string
	// Z divides each row's estimates. Nil stands for ones.
	Z wire.Float64s

	// With plan.Pairs, row i is paired with the PairTargets up to PairEnds[i], and
	// PairPlaces holds each pair's place in the query's list.
	PairEnds, PairTargets, PairPlaces []uint32
}

// Len returns the number of rows.
func (r *Rows) Len() int {
	if r.Sets {
		return len(r.SetEnds)
	}
	return len(r.Nodes)
}

var one = []float64{1}

// Seeds returns a row's own nodes, in rising order, with their weights.
func (r *Rows) Seeds(row int) sparse.Vector[float64] {
	if r.Sets {
		return sparse.Vector[float64]{Nodes: r.Nodes, Values: r.Weights}.Slice(Span(r.SetEnds, row))
	}
	return sparse.Vector[float64]{Nodes: r.Nodes[row : row+1], Values: one}
}

// Normaliser returns a row's Z.
func (r *Rows) Normaliser(row int) float64 {
	if len(r.Z) == 0 {
		return 1
	}
	return r.Z[row]
}

// Slice returns the rows from lo up to hi of a job of that shape. They share its memory.
func (r *Rows) Slice(shape plan.Shape, lo, hi int) Rows {
	s := Rows{Sets: r.Sets}
	from, to := lo, hi
	if r.Sets {
		s.SetEnds, from, to = sliceEnds(r.SetEnds, lo, hi)
		s.Weights, s.SetNames = r.Weights[from:to], r.SetNames[lo:hi]
	}
	if s.Nodes = r.Nodes[from:to]; len(r.Z) > 0 {
		s.Z = r.Z[lo:hi]
	}
	if shape == plan.Pairs {
		s.PairEnds, from, to = sliceEnds(r.PairEnds, lo, hi)
		s.PairTargets, s.PairPlaces = r.PairTargets[from:to], r.PairPlaces[from:to]
	}
	return s
}

func (r *Rows) check(s *Spec) error {
	ok := r.Len() > 0 && (len(r.Z) == 0 || len(r.Z) == r.Len() && slices.Min(r.Z) > 0)
	if r.Sets {
		ok = ok && (s.Shape == plan.Matrix || s.Shape == plan.SourcesAlone) &&
			rising(r.SetEnds, len(r.Nodes)) && len(r.Weights) == len(r.Nodes) && len(r.SetNames) == len(r.SetEnds)
	}
	if s.Shape == plan.Pairs {
		ok = ok && rising(r.PairEnds, len(r.PairTargets)) && len(r.PairEnds) == r.Len() && len(r.PairPlaces) == len(r.PairTargets)
	}
	if !ok {
		return errors.New("its lists of rows do not agree")
	}
	return errors.Join(sparse.CheckValues(r.Z), sparse.CheckValues(r.Weights), sparse.CheckBelow(r.Nodes, s.Nodes), sparse.CheckBelow(r.PairTargets, s.Nodes))
}
