package aggregator

import (
	"github.com/pprflow/pprflow/internal/filter"
	"github.com/pprflow/pprflow/internal/graph"
	"github.com/pprflow/pprflow/internal/job"
	"github.com/pprflow/pprflow/internal/kernel/rank"
	"github.com/pprflow/pprflow/internal/kernel/sparse"
	"github.com/pprflow/pprflow/internal/plan"
	"github.com/pprflow/pprflow/messages"
)

// aggregation is one block on its way out.
type aggregation struct {
	g      *graph.Graph
	filter *filter.Filter
	tile   *job.Tile
	block  *job.Block
	out    *chunker
	places []int // where each listed target is among the distinct ones
	small  smallScores

	values, distinct, full []float64
}

// scores returns the scores of the block's row i, valid until the next call.
// An estimate can pass 1, which no score does, so it is cut back, unless the
// bound is on the operator norm, which that could raise.
func (a *aggregation) scores(i int) []float64 {
	lo, hi := job.Span(a.block.Ends, i)
	a.values = sparse.Resize(a.values[:0], hi-lo)
	z := a.tile.Rows.Normaliser(int(a.block.Rows[i]))
	if len(a.block.Wide) > 0 {
		for k, x := range a.block.Wide[lo:hi] {
			a.values[k] = min(x/z, 1)
		}
	} else if len(a.block.Narrow) > 0 {
		scale, cut := 1/z, a.tile.Spec.Plan.Promise != plan.OperatorNorm
		for k, x := range a.block.Narrow[lo:hi] {
			if x = float32(float64(x) * scale); x > 1 && cut {
				x = 1
			}
			a.values[k] = float64(x)
		}
	}
	if a.keepsAll() {
		a.small.count(a.values...)
	}
	return a.values
}

// keepsAll reports whether the answer holds each of a block's scores, once. They are then
// counted as they are read, and otherwise as they are sent.
func (a *aggregation) keepsAll() bool {
	s := &a.tile.Spec
	return !s.Answer.Excludes() && s.Answer.Kind == "" && (!a.listed() || s.Plan.Top == 0 && len(s.Listed) == len(s.Targets))
}

// factor returns what the ranking options make of a row's columns.
func (a *aggregation) factor(row uint32) rank.Factor {
	byNode := a.filter.Row(a.tile.Rows.Seeds(int(row)).Nodes)
	if byNode == nil || !a.listed() {
		return byNode
	}
	return func(column uint32) float64 { return byNode(a.node(int(column))) }
}

// rounded gives a discounted score the width that the block's scores have.
func (a *aggregation) rounded(score float64) float64 {
	if len(a.block.Wide) > 0 {
		return score
	}
	return float64(float32(score))
}

// listed reports whether the columns are a list of targets, and not all nodes.
func (a *aggregation) listed() bool { return a.tile.Spec.Shape == plan.Matrix }

func (a *aggregation) width() int {
	if a.listed() {
		return len(a.places)
	}
	return a.g.Nodes()
}

// node returns the node of a column of the answer.
func (a *aggregation) node(column int) uint32 {
	if a.listed() {
		return a.tile.Spec.Listed[column]
	}
	return uint32(column)
}

// head returns a row of the answer with no scores yet.
func (a *aggregation) head(row int) messages.Row {
	switch rows, index := &a.tile.Rows, a.tile.First+row; {
	case a.tile.Spec.Shape == plan.TargetsAlone:
		return messages.Row{Index: index, Target: a.g.Label(rows.Nodes[row])}
	case rows.Sets:
		return messages.Row{Index: index, Source: rows.SetNames[row]}
	default:
		return messages.Row{Index: index, Source: a.g.Label(rows.Nodes[row])}
	}
}

func (a *aggregation) addPairs() {
	for i, row := range a.block.Rows {
		first, _ := job.Span(a.tile.Rows.PairEnds, int(row))
		head := a.head(int(row))
		for k, score := range a.scores(i) {
			head.Index = int(a.tile.Rows.PairPlaces[first+k])
			target := a.tile.Rows.PairTargets[first+k]
			a.out.add(head, []string{a.g.Label(target)}, []float64{a.rounded(score * a.filter.Discount(target))})
		}
	}
}

// columnScores returns row i's score for every column of the answer, valid
// until the next call.
func (a *aggregation) columnScores(i int) []float64 {
	scores := a.scores(i)
	a.full = sparse.Resize(a.full[:0], a.width())
	if !a.listed() {
		return a.scatter(a.full, i, scores)
	}
	if a.block.Sparse {
		a.distinct = sparse.Resize(a.distinct[:0], len(a.tile.Spec.Targets))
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
	lo, hi := job.Span(a.block.Ends, i)
	for k, v := range a.block.Nodes[lo:hi] {
		dst[v] = scores[k]
	}
	return dst
}

func (a *aggregation) addFull() {
	labels := make([]string, a.width())
	for column := range labels {
		labels[column] = a.g.Label(a.node(column))
	}
	a.out.setColumns(labels)
	counted := a.keepsAll()
	for i, row := range a.block.Rows {
		scores := a.columnScores(i)
		if factor := a.factor(row); factor != nil || !counted {
			for column, score := range scores {
				if score > 0 {
					scores[column] = a.rounded(score * factor.At(uint32(column)))
				}
				if !counted && scores[column] > 0 {
					a.small.count(score)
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
	counted := a.keepsAll()
	for column := range a.places {
		columns = append(columns, uint32(column))
	}
	for i, row := range a.block.Rows {
		factor := a.factor(row)
		if !a.listed() {
			lo, hi := job.Span(a.block.Ends, i)
			best = rank.Top(best, sparse.Vector[float64]{Nodes: a.block.Nodes[lo:hi], Values: a.scores(i)}, a.tile.Spec.Plan.Top, factor)
		} else {
			best = a.rankListed(best, sparse.Vector[float64]{Nodes: columns, Values: a.columnScores(i)}, factor)
		}
		labels, scores := make([]string, len(best)), make([]float64, len(best))
		for k, e := range best {
			labels[k], scores[k] = a.g.Label(a.node(int(e.ID))), a.rounded(e.Score)
			if !counted {
				a.small.count(factor.Plain(e))
			}
		}
		a.out.add(a.head(int(row)), labels, scores)
	}
}

func (a *aggregation) rankListed(best []rank.Entry, scores sparse.Vector[float64], factor rank.Factor) []rank.Entry {
	top := a.tile.Spec.Plan.Top
	if best = best[:0]; top > 0 {
		best = rank.Top(best, scores, top, factor)
	}
	for column, score := range scores.Values {
		wanted := score == 0 && a.tile.Spec.Answer.Zeros || score > 0 && top == 0
		if wanted && (top == 0 || len(best) < top) && factor.At(uint32(column)) > 0 {
			best = append(best, rank.Entry{ID: uint32(column), Score: score * factor.At(uint32(column))})
		}
	}
	return best
}
