package plan

import (
	"errors"
	"math"

	"github.com/pprflow/pprflow/internal/kernel/product"
)

// Sizes says how a batch is cut up, as far as that follows from the query alone.
// Its rows (sources or, alone, targets) are cut into tiles, of which only a few are
// in the pipeline at once, so memory follows the tile and not the batch. Intake cuts
// each tile finer where there are more workers.
type Sizes struct {
	TileRows int
	// ChunkRows is the most rows in one task of the stage that takes them first.
	ChunkRows int
	// Together is how many rows cost no more than one, so that tasks hold multiples of it.
	Together int
	// FixedGroups says that Groups is the query's own number, or changes scores.
	FixedGroups bool
	// ChunkTargets is the targets of one task of the target stage. It divides
	// product.Columns.
	ChunkTargets int
	// Ranges is how many ranges of nodes the product is summed over, one after another.
	// With more than one, samplers can each take a range.
	Ranges int
	// SketchFraction is the share of nodes that the partitioner looks at.
	SketchFraction float64

	// RowEntries, unless it is 0, is the most that one source's push may send to its
	// sampler, whatever the plan expected. The sampler repeats a larger one.
	RowEntries int

	// Row and Target are what one of each is expected to cost.
	Row, Target Load
	// TableWalks is the most walks that any number of rows can need between them, for
	// a route that keeps its walks.
	TableWalks float64
}

const (
	// MaxTileRows is the most rows in a tile.
	MaxTileRows = 1024
	// MaxRanges is the number of Ranges, where there is more than one.
	MaxRanges = 32

	// QuickSeconds of work are too few to be worth cutting up, or estimating.
	QuickSeconds = 0.006

	tileScores = 8 << 20
	// A plan may expect tileEntries of a tile's sources, and they are given mostTileEntries.
	tileEntries, mostTileEntries = 12 << 20, 48 << 20
	// tileSeconds bounds the work that one batch puts ahead of another in a queue,
	// and how long workers that have just joined go unnoticed.
	tileSeconds = 4
	// chunkSeconds of work make a task's messages cheap beside it.
	chunkSeconds  = 0.03
	sketchEntries = 128
)

// Load is what one source or target is expected to cost.
type Load struct {
	// Seconds is for the stage that pushes or solves, and SamplerSeconds for the
	// walks and the product, of which the product takes ProductSeconds.
	Seconds, SamplerSeconds, ProductSeconds float64
	// Entries counts what it sends to the sampler, and Walks the walks that it tallies.
	Entries, Walks float64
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
		if p.Groups == 0 && !m.Query.OwnTargets() { // a tile of pairs pays for its own targets
			const fewest = 64 // to share walks among
			p.TileRows = min(p.TileRows, max(fewest, fit(tileSeconds, each.Seconds+each.SamplerSeconds, MaxTileRows)))
		}
	}
	p.Row, p.Together, p.Ranges, p.FixedGroups = each, 1, 1, p.Groups > 0
	rows := min(p.TileRows, m.Query.Rows)
	p.RowEntries = mostTileEntries / max(1, rows)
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

// CutTargets sets how many targets one task pushes from, and whether their residuals
// are too many for each sampler to fetch whole.
func (p *Plan) CutTargets(m *Model, each Load) {
	const manyEntries = 8 << 20
	targets := len(m.Query.Targets)
	if p.Target = each; m.Query.Shape == Matrix && p.Promise == EachScore && targets <= product.Columns && float64(targets)*each.Entries >= manyEntries {
		p.Ranges = MaxRanges
	}
	const fewest = 8 // Merge needs neighbours
	p.ChunkTargets = powerOfTwoBelow(max(fewest, fit(8*chunkSeconds, each.Seconds, product.StripColumns)))
}

// CutSolvedTargets is CutTargets for targets that are solved for, so many to a solve of so
// many seconds.
func (p *Plan) CutSolvedTargets(lanes int, seconds float64) {
	p.ChunkTargets = lanes * powerOfTwoBelow(fit(chunkSeconds, seconds, product.StripColumns/lanes))
}

// Sends reports whether a source's push of so many entries may go to its sampler.
func (s *Sizes) Sends(entries int) bool { return s.RowEntries == 0 || entries <= s.RowEntries }

func (p *Plan) checkSizes() error {
	if p.TileRows < 1 || p.TileRows > MaxTileRows || p.ChunkRows < 1 || p.ChunkRows > MaxTileRows || p.Groups < 1 || p.Groups > MaxGroups ||
		p.Together < 1 || p.Together > MaxTileRows || p.Ranges != 1 && p.Ranges != MaxRanges ||
		p.ChunkTargets < 1 || p.ChunkTargets > product.StripColumns || product.Columns%p.ChunkTargets != 0 {
		return errors.New("a size is out of range")
	}
	return nil
}
