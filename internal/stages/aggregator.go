package stages

import (
	"context"
	"slices"

	"github.com/pprflow/pprflow/internal/flow"
	"github.com/pprflow/pprflow/internal/kernel/rank"
	"github.com/pprflow/pprflow/internal/kernel/sparse"
	"github.com/pprflow/pprflow/internal/plan"
	"github.com/pprflow/pprflow/messages"
)

// aggregator normalises, ranks and labels a block of scores, and sends it to
// the client. The last block of a tile lets the next tile in.
func aggregator(ctx context.Context, b *batch, in scored) (flow.Output, error) {
	scores, err := flow.Load(ctx, b.blobs, blobName(scoresBlob, in.Tile, in.Block), b.checkBlock(in.Tile))
	if err != nil {
		return flow.Output{}, err
	}
	a := &aggregation{batch: b, block: scores, out: newChunker(b.job, key(in.Tile, in.Block))}
	if len(b.Distinct) > 0 {
		a.places = make([]int, len(b.Targets))
		for i, t := range b.Targets {
			a.places[i], _ = slices.BinarySearch(b.Distinct, t)
		}
	}
	switch {
	case b.pairs():
		a.addPairs()
	case b.Answer.Full:
		a.addFull()
	default:
		a.addRankings()
	}

	next := letIn(in.Tile + window)
	if b.tiles() == 1 { // which spares a small query a hop
		if next, err = b.end(ctx, 0, 0); err != nil {
			return flow.Output{}, err
		}
	}
	next.Part, next.Parts = in.Block, b.blocks(in.Tile)
	return flow.Output{Results: a.out.finish(), Tasks: []flow.Task{next}}, nil
}

// aggregation is one block on its way out.
type aggregation struct {
	*batch
	block  *block
	out    *chunker
	places []int // where each listed target is among the distinct ones

	values, distinct, full []float64
}

// scores returns the scores of the block's row i, valid until the next call.
// An estimate can pass 1, which no score does, so it is cut back, unless the
// bound is on the operator norm, which that could raise.
func (a *aggregation) scores(i int) []float64 {
	lo, hi := span(a.block.Ends, i)
	a.values = sparse.Resize(a.values[:0], hi-lo)
	if a.Plan.Method == plan.Exact && len(a.block.Wide) > 0 {
		for k, x := range a.block.Wide[lo:hi] {
			a.values[k] = min(x, 1)
		}
	} else if len(a.block.Narrow) > 0 {
		scale, cut := 1/a.z(int(a.block.Rows[i])), !a.Plan.Method.OperatorNorm()
		for k, x := range a.block.Narrow[lo:hi] {
			if x = float32(float64(x) * scale); x > 1 && cut {
				x = 1
			}
			a.values[k] = float64(x)
		}
	}
	return a.values
}

// node returns the node of a column of the answer.
func (a *aggregation) node(column int) uint32 {
	if a.places != nil {
		return a.Targets[column]
	}
	return uint32(column)
}

// head returns a row of the answer with no scores yet.
func (a *aggregation) head(row int) messages.Row {
	switch {
	case a.byTarget():
		return messages.Row{Index: row, Target: a.g.Label(a.Targets[row])}
	case len(a.SetNames) > 0:
		return messages.Row{Index: row, Source: a.SetNames[row]}
	}
	return messages.Row{Index: row, Source: a.g.Label(a.Seeds[row])}
}

func (a *aggregation) addPairs() {
	for i, row := range a.block.Rows {
		first, _ := span(a.PairEnds, int(row))
		head := a.head(int(row))
		for k, score := range a.scores(i) {
			head.Index = int(a.PairPlaces[first+k])
			a.out.add(head, []string{a.g.Label(a.Targets[first+k])}, []float64{score})
		}
	}
}

// columnScores returns row i's score for every column of the answer, valid
// until the next call.
func (a *aggregation) columnScores(i int) []float64 {
	scores := a.scores(i)
	a.full = sparse.Resize(a.full[:0], a.width(0))
	if a.places == nil {
		return a.scatter(a.full, i, scores)
	}
	if a.block.Sparse {
		a.distinct = sparse.Resize(a.distinct[:0], len(a.Distinct))
		scores = a.scatter(a.distinct, i, scores)
	}
	for column, place := range a.places {
		a.full[column] = scores[place]
	}
	return a.full
}

// scatter sets dst to row i's scores at its Nodes, and to 0 elsewhere.
func (a *aggregation) scatter(dst []float64, i int, scores []float64) []float64 {
	clear(dst)
	lo, hi := span(a.block.Ends, i)
	for k, v := range a.block.Nodes[lo:hi] {
		dst[v] = scores[k]
	}
	return dst
}

func (a *aggregation) addFull() {
	labels := make([]string, a.width(0))
	for column := range labels {
		labels[column] = a.g.Label(a.node(column))
	}
	a.out.setColumns(labels)
	for i, row := range a.block.Rows {
		scores := a.columnScores(i)
		if excluded := a.excluded(int(row)); excluded != nil {
			for column := range scores {
				if excluded(a.node(column)) {
					scores[column] = 0
				}
			}
		}
		a.out.addFull(a.head(int(row)), scores)
	}
}

// addRankings sends each row highest first, except that a whole list of
// targets keeps its order.
func (a *aggregation) addRankings() {
	var best []rank.Entry
	var columns []uint32
	for column := range a.places {
		columns = append(columns, uint32(column))
	}
	for i, row := range a.block.Rows {
		var skip func(uint32) bool
		if excluded := a.excluded(int(row)); excluded != nil {
			skip = func(column uint32) bool { return excluded(a.node(int(column))) }
		}
		if a.places == nil {
			lo, hi := span(a.block.Ends, i)
			best = rank.Top(best, sparse.Vector[float64]{Nodes: a.block.Nodes[lo:hi], Values: a.scores(i)}, a.Plan.Top, skip)
		} else {
			best = a.rankListed(best, sparse.Vector[float64]{Nodes: columns, Values: a.columnScores(i)}, skip)
		}
		labels, scores := make([]string, len(best)), make([]float64, len(best))
		for k, e := range best {
			labels[k], scores[k] = a.g.Label(a.node(int(e.ID))), e.Score
		}
		a.out.add(a.head(int(row)), labels, scores)
	}
}

func (a *aggregation) rankListed(best []rank.Entry, scores sparse.Vector[float64], skip func(uint32) bool) []rank.Entry {
	top := a.Plan.Top
	if best = best[:0]; top > 0 {
		best = rank.Top(best, scores, top, skip)
	}
	for column, score := range scores.Values {
		wanted := score == 0 && a.Answer.Zeros || score > 0 && top == 0
		if wanted && (top == 0 || len(best) < top) && (skip == nil || !skip(uint32(column))) {
			best = append(best, rank.Entry{ID: uint32(column), Score: score})
		}
	}
	return best
}
