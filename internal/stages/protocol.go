package stages

import (
	"errors"
	"fmt"
	"slices"

	"github.com/pprflow/pprflow/internal/flow"
	"github.com/pprflow/pprflow/internal/kernel/product"
	"github.com/pprflow/pprflow/internal/kernel/push"
	"github.com/pprflow/pprflow/internal/kernel/sparse"
	"github.com/pprflow/pprflow/internal/kernel/walk"
	"github.com/pprflow/pprflow/internal/wire"
	"github.com/pprflow/pprflow/messages"
)

// window is how many tiles of a batch are in the pipeline at once. The end of
// tile i lets tile i+window in.
const window = 3

// Tasks are small, and name the blobs that hold the bulk.
type (
	// nextTile lets a tile in or, past the last, says that a chain of tiles is done.
	nextTile struct{ Tile int }
	// chunk is a run of a tile's rows, for the forward stage.
	chunk struct{ Tile, Chunk int }
	// targetChunk is a run of a tile's targets, for the target stage.
	targetChunk chunk
	// joined says that all of a tile's residuals are stored.
	joined struct{ Tile int }
	// walkBatch is a group of a tile's rows that share their walks.
	walkBatch struct {
		Tile, Group int
		Rows        []uint32
	}
	// scored says that a block of a tile's scores is stored.
	scored struct{ Tile, Block int }
)

func below(i, n int) bool { return 0 <= i && i < n }

func (t nextTile) fits(j *job) bool { return below(t.Tile, j.tiles()+window) }
func (t joined) fits(j *job) bool   { return below(t.Tile, j.tiles()) && j.sampled() }

func (t chunk) fits(j *job) bool {
	return below(t.Tile, j.tiles()) && below(t.Chunk, j.rowChunks(t.Tile))
}

func (t targetChunk) fits(j *job) bool {
	if j.byTarget() {
		return chunk(t).fits(j)
	}
	return below(t.Tile, j.tiles()) && below(t.Chunk, j.targetChunks(t.Tile))
}

func (t walkBatch) fits(j *job) bool {
	return j.sampled() && scored{t.Tile, t.Group}.fits(j) && j.inTile(t.Tile, t.Rows)
}

func (t scored) fits(j *job) bool {
	return below(t.Tile, j.tiles()) && below(t.Block, j.blocks(t.Tile))
}

func (j *job) inTile(tile int, rows []uint32) bool {
	lo, hi := span(j.TileEnds, tile)
	return len(rows) > 0 && len(rows) <= hi-lo && int(slices.Min(rows)) >= lo && int(slices.Max(rows)) < hi
}

// The kinds of blob. Each blob is named by its kind, its tile and its number.
const (
	sourcesBlob  = "sources"
	sketchesBlob = "sketches"
	targetsBlob  = "targets"
	scoresBlob   = "scores"

	clusteringBlob = "clustering" // one for the batch
)

func key(tile, number int) string { return fmt.Sprintf("%d-%d", tile, number) }

func blobName(kind string, tile, number int) string { return kind + "-" + key(tile, number) }

// sourceResiduals is what the forward stage found for a chunk of sources.
type sourceResiduals struct{ Sources []sourceResidual }

// sourceResidual is pˢ, and rˢ already rounded to numbers of walks. A method
// that draws a group's walks as a whole needs rˢ itself. The Forward method
// pushes on in the sampler, so it sends its level and pˢ at full width.
type sourceResidual struct {
	Settled  sparse.Vector[float32]
	Starts   walk.Starts
	Residual sparse.Vector[float32] `json:",omitempty"`
	Level    int                    `json:",omitempty"`
	Wide     wire.Float64s          `json:",omitempty"`
}

func (r *sourceResidual) wide() sparse.Vector[float64] {
	return sparse.Vector[float64]{Nodes: r.Settled.Nodes, Values: r.Wide}
}

func (j *job) checkSources(c chunk) func(*sourceResiduals) error {
	return func(all *sourceResiduals) error {
		if lo, hi := j.chunkRows(c); len(all.Sources) != hi-lo {
			return fmt.Errorf("it has %d sources, want %d", len(all.Sources), hi-lo)
		}
		for _, r := range all.Sources {
			err := r.wide().Check(j.Nodes)
			if j.bothWays() {
				err = errors.Join(r.Settled.Check(j.Nodes), r.Starts.Check(j.Nodes), r.Residual.Check(j.Nodes))
			}
			if err != nil {
				return err
			}
			if !below(r.Level, 256) || r.Level > 0 && j.schedule().Top == 0 || r.wide().Sum() > 1.001 {
				return errors.New("a source's level or settled mass is out of range")
			}
		}
		return nil
	}
}

// vectors is a list of sparse vectors in three flat arrays.
type vectors struct {
	Ends    []uint32
	Entries sparse.Vector[float32]
}

func vectorsOf(list []sparse.Vector[float32]) vectors {
	var v vectors
	total := 0
	for _, x := range list {
		total += x.Len()
		v.Ends = append(v.Ends, uint32(total))
	}
	v.Entries.Extend(total)
	for i, x := range list {
		copy(v.at(i).Nodes, x.Nodes)
		copy(v.at(i).Values, x.Values)
	}
	return v
}

// end closes the vector whose entries were appended last.
func (v *vectors) end() { v.Ends = append(v.Ends, uint32(v.Entries.Len())) }

func (v *vectors) at(i int) sparse.Vector[float32] { return v.Entries.Slice(span(v.Ends, i)) }

func (v *vectors) check(count, nodes int) error {
	if len(v.Ends) != count || !slices.IsSorted(v.Ends) || count > 0 && int(v.Ends[count-1]) != v.Entries.Len() {
		return fmt.Errorf("it does not hold %d vectors", count)
	}
	return v.Entries.Check(nodes)
}

// targetResiduals is what the target stage found for a chunk of targets: each
// pᵗ, at the sources only, and the rᵗ. Those come as a strip for a matrix, and
// one by one for a list of pairs.
type targetResiduals struct {
	Settled   vectors
	Strip     product.Strip
	Residuals vectors
}

func (j *job) checkTargets(count int) func(*targetResiduals) error {
	return func(t *targetResiduals) error {
		if j.pairs() {
			return errors.Join(t.Settled.check(count, j.Nodes), t.Residuals.check(count, j.Nodes))
		}
		return errors.Join(t.Settled.check(count, j.Nodes), t.Strip.Check(j.Nodes))
	}
}

// finish stores a block and hands it to the aggregator.
func finish(tile, number int, b *block, work messages.Work) flow.Output {
	return flow.Output{
		Blobs: []flow.Blob{{Name: blobName(scoresBlob, tile, number), Value: b}},
		Tasks: []flow.Task{{Stage: flow.Aggregator, Key: key(tile, number), Body: scored{tile, number}}},
		Work:  work,
	}
}

// join is one part of the task that starts a tile's partitioner. The forward
// stage's chunks come first, then the target stage's.
func (j *job) join(tile, part int) []flow.Task {
	parts := j.rowChunks(tile) + j.targetChunks(tile)
	return []flow.Task{{Stage: flow.Partitioner, Key: key(tile, 0), Body: joined{tile}, Part: part, Parts: parts}}
}

func pushWork(c push.Counts) messages.Work {
	return messages.Work{Pushes: c.Pushes, Edges: c.Edges, Merges: c.Merges}
}
