package intake

import (
	"math"

	"github.com/pprflow/pprflow/internal/cost"
	"github.com/pprflow/pprflow/internal/flow"
	"github.com/pprflow/pprflow/internal/job"
	"github.com/pprflow/pprflow/internal/kernel/product"
	"github.com/pprflow/pprflow/internal/plan"
	"github.com/pprflow/pprflow/internal/step"
)

const (
	// manySamplers is the number of processes from which they push from their own
	// sources. A group that the partitioner has drawn from every chunk would make each
	// of them fetch every source's residual, which costs more than its walks save.
	manySamplers = 3
	// leastSeconds of work make a task's messages cheap beside it.
	leastSeconds = 0.008
	// windowBytes bounds the blobs of a batch's open tiles, and mostOpen their number.
	windowBytes = 1 << 30
	mostOpen    = 96

	residualBytes, estimateBytes, scoreBytes = 4, 8, 4
)

// cutter cuts a job's tiles into tasks that suit the workers. Nothing that it
// decides changes a score.
type cutter struct {
	job            *job.Job
	plan           *plan.Plan
	steps          step.Steps
	workers, first flow.Workers

	// stage does the bulk of the work, on so many cores, in so many seconds a row.
	stage      flow.Stage
	cores      int
	rowSeconds float64
	// shape is what all tiles have in common: who pushes, and how the product is shared.
	shape job.Cut
}

func newCutter(j *job.Job, steps step.Steps, in flow.Tile) *cutter {
	p, w := &j.Spec.Plan, in.Workers
	c := &cutter{job: j, plan: p, steps: steps, workers: w, first: in.First, stage: flow.Sampler, shape: job.Cut{Slabs: 1}}
	if steps.Target != nil {
		c.stage = flow.Target
	}
	c.cores, c.rowSeconds = max(1, w.Cores(c.stage)), p.Row.Seconds+p.Row.SamplerSeconds
	ownPushes := w.Samplers >= manySamplers && !p.FixedGroups && !p.Partition.BySurrogate() && !j.Spec.Answer.Clustering
	if c.shape.Forwarded = steps.Forward != nil && !ownPushes; c.shape.Forwarded {
		c.rowSeconds = p.Row.SamplerSeconds
	}
	if ownPushes && steps.KeepsWalks {
		c.shareWalks()
	}
	if ownPushes && steps.Walks != nil && j.Spec.Shape == plan.Matrix {
		c.shareProduct()
	}
	return c
}

// shareWalks has the forward stage take every walk that a row can need, if each sampler
// would otherwise take a good part of them by itself. Fetching a walk costs a
// tenth of taking it.
func (c *cutter) shareWalks() {
	const mostWalks, tableWalks = 1 << 24, 1 << 19
	p, first := c.plan, c.first
	each := float64(c.job.Rows.Len()) * p.Row.Walks / float64(max(1, first.SamplerCores))
	if first.Samplers >= manySamplers && first.ForwardCores > 0 && p.TableWalks <= mostWalks && each >= p.TableWalks/2 {
		c.shape.Tables = int(math.Ceil(p.TableWalks / tableWalks))
	}
}

// shareProduct picks the quickest way to bring a Matrix's estimates and residuals
// together. The bus is shared, so its seconds add up, while the samplers' divide.
func (c *cutter) shareProduct() {
	p, spec, all := c.plan, &c.job.Spec, float64(c.workers.Samplers)
	rows, columns, coresEach := float64(c.job.Rows.Len()), float64(len(spec.Targets)), float64(c.cores)/all
	entries := columns * p.Target.Entries
	fetch, arrange := entries*residualBytes*cost.BusByte, entries*cost.Residual/2
	work, repeated := rows*c.rowSeconds, rows*(c.rowSeconds-p.Row.ProductSeconds)

	// Each sampler fetches a share of the residuals, so past some number, more only crowd the bus.
	best := math.Inf(1)
	try := func(slabs, slabBands int, share float64) {
		total := (work + float64(slabs-1)*repeated) / coresEach
		samplers := min(all, max(manySamplers, float64(2*slabs), math.Sqrt(total/fetch/share)))
		if seconds := (samplers*fetch+arrange)*share + total/samplers; seconds < best {
			best, c.cores, c.shape.Slabs, c.shape.SlabBands = seconds, int(math.Ceil(samplers*coresEach)), slabs, slabBands
		}
	}
	try(1, 0, 1)
	bands := job.Pieces(len(spec.Targets), product.Columns)
	for slabs := 2; slabs <= min(bands, c.workers.Samplers/2) && spec.Banded && spec.Answer.Full && spec.Answer.Packed; slabs++ {
		// Near the end, a sampler also takes tasks of slabs that are not its own.
		size := job.Pieces(bands, slabs)
		try(job.Pieces(bands, size), size, min(1, 1.5*float64(size)/float64(bands)))
	}
	if p.Ranges > 1 {
		// Estimates, and each range's block, go into the bus and out again.
		bytes := 2 * rows * (p.Row.Walks*estimateBytes + float64(p.Ranges)*columns*scoreBytes)
		tiles := float64(len(c.job.TileEnds))
		if c.cores < c.workers.SamplerCores {
			// A close call goes to the way that uses them all, since they may be slow or shared.
			best *= 1.5
		}
		if seconds := bytes*cost.BusByte + tiles*(fetch+arrange/all) + work/coresEach/all; seconds < best {
			c.cores, c.shape.ByRange = c.workers.SamplerCores, true
		}
	}
}

// groupRows is the size of a group where there are few cores, for a tile of so many rows.
func (c *cutter) groupRows(rows int) int {
	if c.steps.Forward == nil && !c.plan.FixedGroups {
		return c.plan.ChunkRows
	}
	return min(rows, job.Pieces(rows, c.plan.Groups)*c.shape.Slabs)
}

// tiling describes the job to the runner, by its first tile.
func (c *cutter) tiling() flow.Tiling {
	rows := int(c.job.TileEnds[0])
	width, entries := float64(c.job.Width(c.plan.Top)), c.plan.Row.Entries
	if c.job.Spec.Shape == plan.Matrix {
		width = float64(c.job.Width(0))
	}
	if c.shape.ByRange {
		width, entries = width*float64(c.plan.Ranges), c.plan.Row.Walks
	}
	fits := windowBytes / (float64(rows) * (entries*estimateBytes + 2*width*scoreBytes))
	return flow.Tiling{
		Tiles: len(c.job.TileEnds), MostOpen: int(max(2, min(fits, mostOpen))),
		First: c.first, Stage: c.stage, Tasks: job.Pieces(rows, c.groupRows(rows)) * c.shape.Slabs,
	}
}

// cut returns the tasks of the tile that has the job's rows from lo up to hi.
func (c *cutter) cut(lo, hi int) job.Cut {
	p, rows, cut := c.plan, hi-lo, c.shape
	switch {
	case cut.ByRange: // all take as long, and the next step waits for them all
		cut.Ends = evenEnds(rows, 1, min(c.cores, job.Pieces(rows, c.leastRows(c.rowSeconds-p.Row.ProductSeconds))))
	case p.FixedGroups:
		cut.Ends = evenEnds(rows, p.Together, p.Groups)
	case cut.Forwarded && c.cores <= 2: // two cores lose more in shared walks than in waiting
		cut.Ends = evenEnds(rows, p.Together, c.fewGroups(rows))
	default:
		cut.Ends = c.shrinkingEnds(rows, c.job.Rows.Len()-hi)
	}
	if !cut.Forwarded {
		return cut
	}
	cut.ChunkRows = min(p.ChunkRows, max(c.leastRows(p.Row.Seconds), job.Pieces(rows, max(1, c.workers.ForwardCores))))
	if cut.Clusters = len(cut.Ends); c.cores > 2 && !p.FixedGroups {
		cut.Clusters = min(cut.Clusters, job.Pieces(rows, int(cut.Ends[0])))
	}
	cut.Sketched = p.Partition == plan.Clustered && p.TakesWalks() && 1 < cut.Clusters && cut.Clusters < rows
	cut.Measured = lo == 0 && c.job.Spec.Answer.Clustering && c.steps.Walks != nil
	return cut
}

// fewGroups is the number of groups where there are at most two cores. Each takes its walks
// anew, so there are only enough to keep a task short.
func (c *cutter) fewGroups(rows int) int {
	const taskSeconds = 2
	if c.steps.Walks == nil {
		return c.plan.Groups
	}
	return int(min(float64(c.plan.Groups), 2*max(1, math.Ceil(float64(rows)*c.rowSeconds/2/taskSeconds))))
}

// leastRows is the fewest rows, of so many seconds each, that are worth a task.
func (c *cutter) leastRows(seconds float64) int {
	return int(min(math.Ceil(leastSeconds/seconds), plan.MaxTileRows))
}

// evenEnds cuts rows into so many groups, or fewer if each must have whole units.
func evenEnds(rows, unit, groups int) []uint32 {
	units := job.Pieces(rows, unit)
	ends := make([]uint32, min(units, groups))
	for i := range ends {
		ends[i] = uint32(min(rows, unit*job.Pieces((i+1)*units, len(ends))))
	}
	return ends
}

// shrinkingEnds is guided self-scheduling. Each group takes half of a core's share of
// the rows that are left, in this tile and the later ones. So groups are large while
// there is much to do, and the last are short and end together.
func (c *cutter) shrinkingEnds(rows, later int) (ends []uint32) {
	unit, most := c.plan.Together, c.groupRows(rows)
	least := c.leastRows(c.rowSeconds / float64(c.shape.Slabs))
	// Rows beyond the window cannot keep a core busy.
	open := (c.tiling().MostOpen - 1) * int(c.job.TileEnds[0])
	for done := 0; done < rows; {
		size := min(most, max(least, min(rows-done+later, open)*c.shape.Slabs/(2*c.cores)))
		// Cut the rest of the tile evenly, so that it leaves no sliver.
		size = job.Pieces(rows-done, job.Pieces(rows-done, size))
		done = min(rows, done+unit*job.Pieces(size, unit))
		ends = append(ends, uint32(done))
	}
	return ends
}
