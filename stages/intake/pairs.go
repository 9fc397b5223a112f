package intake

import (
	"cmp"
	"slices"

	"github.com/pprflow/pprflow/internal/job"
	"github.com/pprflow/pprflow/internal/plan"
	"github.com/pprflow/pprflow/internal/query"
)

// addPairs gathers pairs by source, so that a source is pushed and walked from once.
func addPairs(rows *job.Rows, f *query.Finder, labels [][]string) {
	type pair struct{ source, target, place uint32 }
	var pairs []pair
	for _, l := range labels {
		source, okSource := f.Find("pairs", l[0])
		target, okTarget := f.Find("pairs", l[1])
		if okSource && okTarget {
			pairs = append(pairs, pair{source, target, uint32(len(pairs))})
		}
	}
	slices.SortFunc(pairs, func(a, b pair) int {
		return cmp.Or(cmp.Compare(a.source, b.source), cmp.Compare(a.target, b.target), cmp.Compare(a.place, b.place))
	})
	for i, p := range pairs {
		rows.PairTargets, rows.PairPlaces = append(rows.PairTargets, p.target), append(rows.PairPlaces, p.place)
		if i+1 == len(pairs) || pairs[i+1].source != p.source {
			rows.Nodes, rows.PairEnds = append(rows.Nodes, p.source), append(rows.PairEnds, uint32(i+1))
		}
	}
}

// describePairs tells the planner which targets would be pushed from, and how often. If
// each tile had its own, ends that lie in several would be pushed again in each. The
// matrix of all sources and targets pushes each once, but has scores that nobody wants.
// An index fixes the threshold, so its residuals might not all fit at once.
func describePairs(q *plan.Query, rows *job.Rows, indexed bool) {
	const scoresPerPush = 512
	targets, pairs := job.Distinct(rows.PairTargets), len(rows.PairTargets)
	repeats := pairs - len(targets)
	for row := range rows.PairEnds {
		lo, hi := job.Span(rows.PairEnds, row)
		repeats += (hi - lo - 1) / plan.MaxTileRows
	}
	q.Columns = len(targets)
	unwanted := float64(rows.Len())*float64(len(targets)) - float64(pairs)
	if unwanted < scoresPerPush*float64(repeats) && (!indexed || len(targets) <= plan.MaxTileRows) {
		q.Crossed, q.Targets, q.Width = true, targets, len(targets)
		return
	}
	for tile := range slices.Chunk(rows.PairTargets, plan.MaxTileRows) {
		q.Targets = append(q.Targets, job.Distinct(tile)...)
	}
}

// splitPairs gives a source several rows if it has more targets than a tile should push from.
func splitPairs(rows *job.Rows) {
	var nodes, ends []uint32
	for row, source := range rows.Nodes {
		lo, hi := job.Span(rows.PairEnds, row)
		for ; lo < hi; lo += plan.MaxTileRows {
			nodes, ends = append(nodes, source), append(ends, uint32(min(hi, lo+plan.MaxTileRows)))
		}
	}
	rows.Nodes, rows.PairEnds = nodes, ends
}

// pairTileEnds cuts pairs into tiles that have their own targets. Each pair brings a
// target to its tile, so it counts as a row.
func pairTileEnds(rows *job.Rows, size int) (ends []uint32) {
	start := uint32(0)
	for row, end := range rows.PairEnds {
		if int(end-start) >= size || row == rows.Len()-1 {
			ends, start = append(ends, uint32(row+1)), end
		}
	}
	return ends
}
