package stages

import (
	"errors"
	"fmt"
	"slices"

	"github.com/pprflow/pprflow/internal/kernel/refine"
	"github.com/pprflow/pprflow/internal/kernel/sparse"
	"github.com/pprflow/pprflow/internal/plan"
	"github.com/pprflow/pprflow/internal/wire"
)

// jobVersion is the format version of a job, which is stored until its batch ends.
const jobVersion = 1

// job is a query with its labels resolved and its plan made. A row is a source
// or, in a query of targets alone, a target.
type job struct {
	Version      int
	GraphVersion string
	IndexVersion string
	Nodes        int
	Plan         plan.Plan

	// Seeds holds each source's node. For seed sets it holds their members
	// instead: set i has those up to SetEnds[i], with Weights that sum to 1.
	Seeds    []uint32
	SetEnds  []uint32
	Weights  wire.Float64s
	SetNames []string
	// Z divides each source's estimates. Nil means 1.
	Z wire.Float64s

	// Targets lists the targets as they were asked for. With sources, Distinct
	// holds the same nodes in rising order, which puts neighbours together.
	Targets  []uint32
	Distinct []uint32

	// In a list of pairs, source i is paired with the Targets up to PairEnds[i],
	// and PairPlaces holds each pair's place in the list.
	PairEnds   []uint32
	PairPlaces []uint32

	// Tile i has the rows up to TileEnds[i].
	TileEnds []uint32

	Answer answer
}

// answer is the form that the client wants its rows in.
type answer struct {
	// Full says that each row holds every column in order, and Zeros that a
	// ranking of listed targets keeps those that score 0.
	Full, Zeros    bool
	ExcludeSources bool
	Packed, JSON   bool
	ChunkBytes     int
	Clustering     bool
}

func (j *job) byTarget() bool { return len(j.Seeds) == 0 }
func (j *job) pairs() bool    { return len(j.PairEnds) > 0 }

// sampled reports whether the method takes walks, and so needs the partitioner
// and the sampler. bothWays reports whether it also pushes backward.
func (j *job) sampled() bool  { return !j.Plan.Method.Solves() && j.Plan.Method != plan.Backward }
func (j *job) bothWays() bool { return j.sampled() && j.Plan.Method != plan.Forward }

func (j *job) rows() int {
	switch {
	case j.byTarget():
		return len(j.Targets)
	case len(j.SetEnds) > 0:
		return len(j.SetEnds)
	}
	return len(j.Seeds)
}

// span returns where item i of a list of running ends begins and ends.
func span(ends []uint32, i int) (lo, hi int) {
	if i > 0 {
		lo = int(ends[i-1])
	}
	return lo, int(ends[i])
}

var one = []float64{1}

// seeds returns a row's own nodes: a source's distribution, or a target.
func (j *job) seeds(row int) sparse.Vector[float64] {
	switch {
	case j.byTarget():
		return sparse.Vector[float64]{Nodes: j.Targets[row : row+1], Values: one}
	case len(j.SetEnds) == 0:
		return sparse.Vector[float64]{Nodes: j.Seeds[row : row+1], Values: one}
	}
	return sparse.Vector[float64]{Nodes: j.Seeds, Values: j.Weights}.Slice(span(j.SetEnds, row))
}

func (j *job) z(row int) float64 {
	if len(j.Z) == 0 {
		return 1
	}
	return j.Z[row]
}

// walks returns w for a source.
func (j *job) walks(row int) float64 { return j.Plan.Walks / j.z(row) }

// excluded returns the test for the nodes that a row leaves out, or nil.
func (j *job) excluded(row int) func(uint32) bool {
	if !j.Answer.ExcludeSources {
		return nil
	}
	own := j.seeds(row).Nodes
	return func(v uint32) bool {
		_, found := slices.BinarySearch(own, v)
		return found
	}
}

func (j *job) source(row int) refine.Source {
	return refine.Source{Seeds: j.seeds(row), Z: j.z(row), Skip: j.excluded(row)}
}

// schedule returns the Forward method's rounds, which can stop early only for
// a ranking of all nodes.
func (j *job) schedule() refine.Schedule {
	if len(j.Targets) > 0 {
		return j.Plan.Schedule(0)
	}
	return j.Plan.Schedule(j.Plan.Top)
}

// columns returns, in order, the nodes whose scores a row carries to the
// aggregator, or nil if that is whichever have any.
func (j *job) columns(row int) []uint32 {
	if j.pairs() {
		lo, hi := span(j.PairEnds, row)
		return j.Targets[lo:hi]
	}
	if len(j.Distinct) == 0 {
		return nil
	}
	return j.Distinct
}

func (j *job) tiles() int { return len(j.TileEnds) }

func pieces(count, size int) int { return (count + size - 1) / size }

func (j *job) rowChunks(tile int) int {
	lo, hi := span(j.TileEnds, tile)
	return pieces(hi-lo, j.Plan.ChunkRows)
}

func (j *job) chunkRows(c chunk) (lo, hi int) {
	lo, hi = span(j.TileEnds, c.Tile)
	lo += c.Chunk * j.Plan.ChunkRows
	return lo, min(hi, lo+j.Plan.ChunkRows)
}

// tileTargets returns, in rising order, the targets that a tile pushes from. A
// matrix has the same for every tile, so the first pushes them all.
func (j *job) tileTargets(tile int) []uint32 {
	switch {
	case !j.bothWays():
		return nil
	case j.pairs():
		first, last := span(j.TileEnds, tile)
		lo, _ := span(j.PairEnds, first)
		return distinct(j.Targets[lo:j.PairEnds[last-1]])
	case tile == 0:
		return j.Distinct
	}
	return nil
}

func (j *job) targetChunks(tile int) int {
	return pieces(len(j.tileTargets(tile)), j.Plan.ChunkTargets)
}

// blocks returns how many blocks of scores a tile gives the aggregator.
func (j *job) blocks(tile int) int {
	if !j.sampled() {
		return j.rowChunks(tile)
	}
	lo, hi := span(j.TileEnds, tile)
	return min(j.Plan.Groups, hi-lo)
}

func distinct(nodes []uint32) []uint32 {
	sorted := slices.Clone(nodes)
	slices.Sort(sorted)
	return slices.Compact(sorted)
}

func (j *job) check() error {
	if j.Version != jobVersion {
		return fmt.Errorf("its format version is %d, want %d", j.Version, jobVersion)
	}
	sets, pairs := len(j.SetEnds) > 0, j.pairs()
	ok := j.rows() > 0 && rising(j.TileEnds, j.rows()) && j.Answer.ChunkBytes > 0 &&
		(len(j.Z) == 0 || len(j.Z) == j.rows() && slices.Min(j.Z) > 0) &&
		(!sets || rising(j.SetEnds, len(j.Seeds)) && len(j.Weights) == len(j.Seeds) && len(j.SetNames) == len(j.SetEnds)) &&
		(!pairs || rising(j.PairEnds, len(j.Targets)) && len(j.PairEnds) == j.rows() && len(j.PairPlaces) == len(j.Targets)) &&
		(!j.bothWays() || !j.byTarget() && len(j.Targets) > 0) && (j.Plan.Method != plan.Backward || j.byTarget()) &&
		(j.Plan.Method != plan.Sweep || !j.byTarget()) &&
		(pairs || j.byTarget() || slices.Equal(j.Distinct, distinct(j.Targets)))
	if !ok {
		return errors.New("its lists do not agree")
	}
	return errors.Join(j.Plan.Check(), sparse.CheckValues(j.Z), sparse.CheckValues(j.Weights), sparse.CheckBelow(j.PairPlaces, len(j.Targets)),
		sparse.CheckBelow(j.Seeds, j.Nodes), sparse.CheckBelow(j.Targets, j.Nodes), sparse.CheckBelow(j.Distinct, j.Nodes))
}

// rising reports whether ends cuts total items into runs, none of them empty.
func rising(ends []uint32, total int) bool {
	last := uint32(0)
	for _, end := range ends {
		if end <= last {
			return false
		}
		last = end
	}
	return int(last) == total
}
