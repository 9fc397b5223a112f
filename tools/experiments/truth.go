package main

import (
	"context"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/pprflow/pprflow/internal/kernel/exact"
	"github.com/pprflow/pprflow/messages"
)

// solve fills in the truth, for as many sources as take a second or two.
func (b *batch) solve(ctx context.Context) error {
	if b.truth != nil {
		return nil
	}
	const budget, most = 8e7, 128
	rows := int(budget/float64(b.g.Edges()+2*b.g.Nodes())) / exact.Lanes * exact.Lanes
	judged := b.first(min(most, max(exact.Lanes, rows)))
	o, err := b.ask(ctx, variant{}, judged.queries(messages.Query{Exact: true}))
	if err != nil {
		return err
	}
	for _, row := range o.rows {
		b.truth = append(b.truth, row.Scores)
	}
	return nil
}

// first returns the batch of b's first few sources.
func (b *batch) first(sources int) *batch {
	return &batch{subject: b.subject, kind: b.kind, sources: b.sources[:min(sources, len(b.sources))], targets: b.targets}
}

// accuracy compares the solved rows of an answer with the truth.
type accuracy struct {
	// outside is the share of scores whose error passes ε·max(π, δ), and worst
	// the largest error as a share of that.
	outside, worst float64
	// relative is the mean relative error of the scores above δ.
	relative float64
}

func (b *batch) judge(o *outcome) accuracy {
	var a accuracy
	var scores, significant float64
	for i, row := range b.truth {
		for j, want := range row {
			off := math.Abs(o.rows[i].Scores[j] - want)
			share := off / (o.stats.Epsilon * max(want, o.stats.Delta))
			scores, a.worst = scores+1, max(a.worst, share)
			if !(share <= 1) {
				a.outside++
			}
			if want > o.stats.Delta {
				significant, a.relative = significant+1, a.relative+off/want
			}
		}
	}
	a.outside, a.relative = a.outside/scores, a.relative/significant
	return a
}

// normError returns the solved rows' error in operator norm, as a share of
// ε·max(‖Π‖₂, 1) for those rows.
func (b *batch) normError(o *outcome) float64 {
	off := make([][]float64, len(b.truth))
	for i, row := range b.truth {
		off[i] = floats.SubTo(make([]float64, len(row)), o.rows[i].Scores, row)
	}
	return singularValues(off)[0] / (o.stats.Epsilon * max(1, singularValues(b.truth)[0]))
}

// stableRank returns that of the solved rows.
func (b *batch) stableRank() float64 {
	values := singularValues(b.truth)
	return floats.Dot(values, values) / (values[0] * values[0])
}

// singularValues returns them largest first, or NaN, which passes no bound.
func singularValues(rows [][]float64) []float64 {
	m := mat.NewDense(len(rows), len(rows[0]), nil)
	for i, row := range rows {
		m.SetRow(i, row)
	}
	var svd mat.SVD
	if !svd.Factorize(m, mat.SVDNone) {
		return []float64{math.NaN()}
	}
	return svd.Values(nil)
}
