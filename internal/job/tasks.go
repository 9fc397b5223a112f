package job

import (
	"context"
	"errors"
	"slices"
	"strconv"

	"github.com/pprflow/pprflow/internal/flow"
	"github.com/pprflow/pprflow/internal/kernel/sparse"
	"github.com/pprflow/pprflow/internal/plan"
)

// The input of each stage after intake. A task only points into its Tile, so that
// it stays small, and is the same whichever processor made it.
type (
	// SourceChunk asks the forward stage to push from a chunk of the rows or, with
	// Table, to take the walks of that table.
	SourceChunk struct {
		Chunk int
		Table bool `json:",omitempty"`
	}
	// TargetChunk asks the target stage to push from a chunk of the pushed targets
	// or, with plan.TargetsAlone, of the rows.
	TargetChunk struct{ Chunk int }
	// Pushed tells the partitioner that all of the tile's residuals are stored.
	Pushed struct{}
	// Sample asks a sampler for one kind of work.
	Sample struct {
		Kind               SampleKind `json:",omitempty"`
		Group, Slab, Range int        `json:",omitempty"`
	}
	// Scored tells the aggregator that the block of a group and a slab is stored or,
	// with Cut.ByRange, the blocks of all ranges.
	Scored struct{ Group, Slab int }
)

// SampleKind is what a Sample asks for.
type SampleKind uint8

// With Cut.ByRange, Estimate, Spread and Multiply together take the place of Score.
const (
	// Score makes the block of a Group and a Slab.
	Score SampleKind = iota
	// Measure finds the batch's clustering.
	Measure
	// Estimate takes a Group's walks, and stores its estimates by range.
	Estimate
	// Spread waits for all estimates and residuals, and sends each range's task.
	Spread
	// Multiply makes the part of the tile's scores that one Range gives.
	Multiply
)

// Fits reports whether the task is one of the tile's.
func (in SourceChunk) Fits(t *Tile) bool {
	if in.Table {
		return below(in.Chunk, t.TableTasks())
	}
	return below(in.Chunk, t.Chunks())
}

// Fits reports whether the task is one of the tile's.
func (in TargetChunk) Fits(t *Tile) bool {
	if t.Spec.Shape == plan.TargetsAlone {
		return below(in.Chunk, t.Groups())
	}
	return below(in.Chunk, t.TargetChunks())
}

// Fits reports whether the task is one of the tile's.
func (Pushed) Fits(t *Tile) bool { return !t.Cut.ByRange && t.RowParts()+t.TargetChunks() > 0 }

// Fits reports whether the task is one of the tile's.
func (in Sample) Fits(t *Tile) bool {
	if !below(in.Group, t.Groups()) || !below(in.Slab, t.Cut.Slabs) || !below(in.Range, t.Spec.Plan.Ranges) {
		return false
	}
	if in.Kind == Measure {
		return t.Cut.Measured
	}
	return in.Kind <= Multiply && (in.Kind != Score) == t.Cut.ByRange
}

// Fits reports whether the task is one of the tile's.
func (in Scored) Fits(t *Tile) bool {
	return in.Group >= 0 && below(in.Slab, t.Cut.Slabs) && in.Group < t.Groups() && below(t.number(in), t.blocks())
}

// blocks returns how many tasks the aggregator has.
func (t *Tile) blocks() int {
	if t.Cut.ByRange {
		return 1
	}
	return t.Groups() * t.Cut.Slabs
}

func (t *Tile) number(block Scored) int { return block.Group*t.Cut.Slabs + block.Slab }

// AfterPush returns one part of the task that follows all pushes. The parts of the
// rows' side come first, then those of the target stage.
func (t *Tile) AfterPush(part int) flow.Task {
	parts := t.RowParts() + t.TargetChunks()
	if t.Cut.ByRange {
		return flow.Task{Stage: flow.Sampler, Key: t.Groups(), Body: Sample{Kind: Spread}, Part: part, Parts: parts}
	}
	return flow.Task{Stage: flow.Partitioner, Body: Pushed{}, Part: part, Parts: parts}
}

// RowParts returns how many of the parts of AfterPush come from the rows' side.
func (t *Tile) RowParts() int {
	if t.Cut.ByRange {
		return t.Groups()
	}
	return t.Chunks() + t.TableTasks()
}

// ToSamplers returns the tasks that make the tile's blocks, or begin to.
func (t *Tile) ToSamplers() (tasks []flow.Task) {
	add := func(in Sample, affinity int) {
		tasks = append(tasks, flow.Task{Stage: flow.Sampler, Key: len(tasks), Body: in, Affinity: affinity})
	}
	for group := range t.Groups() {
		for slab := range t.Cut.Slabs {
			switch {
			case t.Cut.ByRange:
				add(Sample{Kind: Estimate, Group: group}, 0)
			case t.Cut.Slabs > 1:
				add(Sample{Group: group, Slab: slab}, 1+slab)
			default:
				add(Sample{Group: group}, 0)
			}
		}
	}
	if t.Cut.Measured {
		add(Sample{Kind: Measure}, 0)
	}
	return tasks
}

// ToRanges returns the tasks that follow Spread.
func (t *Tile) ToRanges() (tasks []flow.Task) {
	for r := range t.Spec.Plan.Ranges {
		tasks = append(tasks, flow.Task{Stage: flow.Sampler, Key: t.Groups() + 1 + r, Body: Sample{Kind: Multiply, Range: r}})
	}
	return tasks
}

// AfterBlock returns a block's part of the task that ends the tile.
func (t *Tile) AfterBlock(block Scored) flow.Task { return t.toEnd(t.number(block)) }

// AfterMeasure returns the part that comes after all of those.
func (t *Tile) AfterMeasure() flow.Task { return t.toEnd(t.blocks()) }

func (t *Tile) toEnd(part int) flow.Task {
	return flow.Task{Stage: flow.End, Part: part, Parts: t.blocks() + sparse.Count(t.Cut.Measured)}
}

func numbered(kind string, numbers ...int) flow.BlobName {
	for _, number := range numbers {
		kind += "-" + strconv.Itoa(number)
	}
	return flow.BlobName{Name: kind}
}

// Partition is the partitioner's split of a tile: group i has the Rows up to Ends[i].
type Partition struct{ Ends, Rows []uint32 }

// PartitionBlob holds the Partition.
var PartitionBlob = flow.BlobName{Name: "partition"}

// GroupRows returns a group's rows, in rising order.
func (t *Tile) GroupRows(ctx context.Context, blobs flow.Blobs, group int) ([]uint32, error) {
	if !t.Cut.Forwarded {
		return Run(Span(t.Cut.Ends, group)), nil
	}
	p, err := flow.Load(ctx, blobs, PartitionBlob, func(p *Partition) error {
		if len(p.Ends) != t.Groups() || !rising(p.Ends, len(p.Rows)) || len(p.Rows) != t.Rows.Len() ||
			!slices.Equal(Distinct(p.Rows), Run(0, t.Rows.Len())) {
			return errors.New("its groups do not hold each row once")
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	lo, hi := Span(p.Ends, group)
	return p.Rows[lo:hi], nil
}
