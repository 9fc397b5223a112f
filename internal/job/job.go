// Package job holds what the stages send each other: the job that intake makes of
// a query, the tiles that it cuts from that, and the tasks and blobs of a tile.
// Whatever has crossed the bus is checked as it is loaded, since kernels in
// assembly follow its numbers unchecked.
package job

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/pprflow/pprflow/internal/filter"
	"github.com/pprflow/pprflow/internal/flow"
	"github.com/pprflow/pprflow/internal/kernel/product"
	"github.com/pprflow/pprflow/internal/kernel/sparse"
	"github.com/pprflow/pprflow/internal/plan"
)

// Version is the format version of a job, which is stored until its batch ends.
const Version = 2

// Job is a query with its labels resolved and its plan made. Only intake reads it.
type Job struct {
	Version int
	Spec    Spec
	Rows    Rows
	// Tile i has the rows up to TileEnds[i].
	TileEnds []uint32
}

// Spec is what all of a job's tiles have in common.
type Spec struct {
	GraphVersion, IndexVersion string
	Nodes                      int
	Shape                      plan.Shape
	Plan                       plan.Plan
	Answer                     Answer
	// A Matrix has Listed, its targets as they were asked for, and Targets, the same
	// nodes once each in rising order, which puts neighbours together. Pairs have
	// them too, both in that order, if all tiles share the work on their targets.
	Listed, Targets []uint32
	// Banded says that Targets rise only within each band of product.Columns, which
	// holds the same nodes as that part of Listed. A band's scores are then one
	// piece of a row, which a sampler can compute and send by itself.
	Banded bool
}

// OwnTargets reports whether each tile has targets of its own, and shares none.
func (s *Spec) OwnTargets() bool { return s.Shape == plan.Pairs && len(s.Targets) == 0 }

// Order returns what Targets must hold.
func (s *Spec) Order() []uint32 {
	if !s.Banded {
		return Distinct(s.Listed)
	}
	targets := slices.Clone(s.Listed)
	for band := range slices.Chunk(targets, product.Columns) {
		slices.Sort(band)
	}
	return targets
}

// Places returns where each of Listed is in Targets.
func (s *Spec) Places() []int {
	places := make([]int, len(s.Listed))
	for column, target := range s.Listed {
		first, among := 0, s.Targets
		if s.Banded {
			first = column - column%product.Columns
			among = among[first:min(len(among), first+product.Columns)]
		}
		at, _ := slices.BinarySearch(among, target)
		places[column] = first + at
	}
	return places
}

// Answer is the form that the client wants its rows in.
type Answer struct {
	// Full says that each row holds every column in order, and Zeros that a
	// ranking of listed targets keeps those that score 0.
	Full, Zeros  bool
	Packed, JSON bool
	ChunkBytes   int
	Clustering   bool
	filter.Options
}

// Load returns the batch's job, in today's format whichever it was stored in.
func Load(ctx context.Context, blobs flow.Blobs) (*Job, error) {
	return flow.LoadWith(ctx, blobs, flow.JobBlob, func(decode func(any) error) (*Job, error) {
		j := new(Job)
		err := decode(j)
		if j.Version == 1 {
			j, err = readFormat1(decode)
		}
		if err != nil {
			return nil, err
		}
		return j, j.check()
	})
}

// AnswerRows returns how many rows the answer has. Each pair is one.
func (j *Job) AnswerRows() int {
	if j.Spec.Shape == plan.Pairs {
		return len(j.Rows.PairTargets)
	}
	return j.Rows.Len()
}

// Width returns the most scores in a row that keeps its best top, or all.
func (j *Job) Width(top int) int {
	width := j.Spec.Nodes
	switch j.Spec.Shape {
	case plan.Pairs:
		width = Pieces(len(j.Rows.PairTargets), j.Rows.Len())
	case plan.Matrix:
		width = len(j.Spec.Listed)
	}
	if top > 0 {
		return min(top, width)
	}
	return width
}

func (j *Job) check() error {
	if j.Version != Version {
		return fmt.Errorf("its format version is %d, want at most %d", j.Version, Version)
	}
	if !rising(j.TileEnds, j.Rows.Len()) {
		return errors.New("its tiles do not hold its rows")
	}
	return errors.Join(j.Spec.check(), j.Rows.check(&j.Spec), sparse.CheckBelow(j.Rows.PairPlaces, len(j.Rows.PairTargets)))
}

func (s *Spec) check() error {
	if !slices.Contains(plan.Shapes, s.Shape) || s.Shape != plan.Pairs && (s.Shape == plan.Matrix) != (len(s.Listed) > 0) ||
		s.Banded && s.Shape != plan.Matrix || !slices.Equal(s.Targets, s.Order()) || s.Answer.ChunkBytes < 1 {
		return errors.New("its lists do not agree with its shape")
	}
	if beta := s.Answer.DegreeExponent; !(beta >= 0 && beta <= filter.MaxDegreeExponent) {
		return errors.New("its degree exponent is out of range")
	}
	return errors.Join(s.Plan.Check(), sparse.CheckBelow(s.Targets, s.Nodes))
}
