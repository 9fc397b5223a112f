package plan

import (
	"errors"
	"math"

	"github.com/pprflow/pprflow/internal/kernel/product"
)

// Sizes says how a batch is cut up. Its rows (sources or, alone, targets) are
// cut into tiles, of which only a few are in the pipeline at once, so memory
// follows the tile and not the batch.
type Sizes struct {
	TileRows int
	// ChunkRows is the rows of one task of the stage that takes them first.
	ChunkRows int
	// ChunkTargets is the targets of one task of the target stage. It divides
	// product.Columns.
	ChunkTargets int
	// SketchFraction is the share of nodes that the partitioner looks at.
	SketchFraction float64
}

const (
	// MaxTileRows is the most rows in a tile.
	MaxTileRows = 1024

	// QuickSeconds of work are too few to be worth cutting up, or estimating.
	QuickSeconds = 0.006

	tileScores  = 8 << 20
	tileEntries = 12 << 20
	// chunkSeconds of work make a task's messages cheap beside it.
	chunkSeconds  = 0.03
	sketchEntries = 128
)

// Load is what one source or target is expected to cost.
type Load struct {
	// Seconds is for the stage that pushes or solves, and SamplerSeconds for the
	// walks and the product.
	Seconds, SamplerSeconds float64
	// Entries counts what it sends to the sampler.
	Entries float64
}

// fit returns how many things of that size fit a budget, from 1 to most.
func fit(budget, each float64, most int) int {
	if each <= 0 {
		return most
	}
	return int(max(1, min(budget/each, float64(most))))
}

func powerOfTwoBelow(x int) int { return 1 << math.Ilogb(float64(x)) }

// TileRowsByScores is the most rows in a tile whose memory is all in its scores.
func (m *Model) TileRowsByScores() int { return fit(tileScores, float64(m.Query.Width), MaxTileRows) }

// CutRows fills in the sizes that the route and the query have left open.
func (p *Plan) CutRows(m *Model, each Load) {
	if p.TileRows == 0 {
		p.TileRows = fit(tileEntries, each.Entries, m.TileRowsByScores())
	}
	rows := min(p.TileRows, m.Query.Rows)
	// Two chunks are the fewest that can use two cores.
	p.ChunkRows = fit(chunkSeconds, each.Seconds, (rows+1)/2)
	p.ChunkRows = max(p.ChunkRows, (rows+63)/64)
	if float64(rows)*each.Seconds < QuickSeconds/4 {
		p.ChunkRows = rows
	}
	p.ChunkTargets = product.StripColumns
	p.SketchFraction = min(1, sketchEntries/max(each.Entries, 1))

	if p.Groups == 0 {
		// More groups feed more samplers but share fewer walks, so their number
		// grows only as the square root of the work.
		const groupSeconds, mostGroups = 0.015, 16
		seconds := float64(rows) * each.SamplerSeconds
		p.Groups = powerOfTwoBelow(fit(math.Sqrt(seconds/groupSeconds), 1, mostGroups))
		if seconds >= QuickSeconds {
			p.Groups = max(p.Groups, 2)
		}
	}
}

// CutTargets sets how many targets one task pushes from.
func (p *Plan) CutTargets(each Load) {
	const fewest = 8 // Merge needs neighbours
	p.ChunkTargets = powerOfTwoBelow(max(fewest, fit(8*chunkSeconds, each.Seconds, product.StripColumns)))
}

func (p *Plan) checkSizes() error {
	if p.TileRows < 1 || p.TileRows > MaxTileRows || p.ChunkRows < 1 || p.ChunkRows > MaxTileRows || p.Groups < 1 || p.Groups > MaxGroups ||
		p.ChunkTargets < 1 || p.ChunkTargets > product.StripColumns || product.Columns%p.ChunkTargets != 0 {
		return errors.New("a size is out of range")
	}
	return nil
}
