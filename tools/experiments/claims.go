package main

import (
	"fmt"
	"runtime"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/pprflow/pprflow/internal/plan"
	"github.com/pprflow/pprflow/internal/route"
)

// slack is how far short of the paper's figure a claim still holds.
const slack = 1.15

// claims puts the paper's claims beside the figures, if all of those were measured.
func (l *lab) claims() {
	scalar, matrix, groups, fits := l.find("scalar"), l.find("matrix"), l.find("groups"), l.find("clustering")
	if scalar == nil || matrix == nil || groups == nil || fits == nil {
		return
	}
	t := l.table("claims", "Claim", "Paper", "Here", "Range over graphs", "Whole pipeline", "Holds")
	span := func(values []float64, as func(float64) string) string {
		return as(slices.Min(values)) + " to " + as(slices.Max(values))
	}
	asRatio := func(x float64) string { return ratio(x).String() }
	asPercent := func(x float64) string { return percent(x).String() }
	mean := func(values []float64) float64 { return stat.GeometricMean(values, nil) }
	speed := func(claim string, paper float64, values []float64, whole any) {
		t.add(claim, ratio(paper), ratio(mean(values)), span(values, asRatio), whole, verdict(mean(values)*slack >= paper, mean(values) > slack))
	}
	batchSpeed := func(claim string, paper float64, rows *table) {
		speed(claim, paper, rows.numbers("Speed, kernels"), ratio(mean(rows.numbers("Speed, whole"))))
	}
	batchSpeed("Speed over Bidirectional-PPR, uniform", 1.4, scalar.where("Sets", uniform))
	batchSpeed("Speed over Bidirectional-PPR, clustered", 2.9, scalar.where("Sets", clustered))
	for _, name := range []string{string(route.MatrixMax.Name), levelledAvg().name} {
		batchSpeed("Speed of "+name+" over its baseline, uniform", 2, matrix.where("Method", name).where("Sets", uniform))
		batchSpeed("Speed of "+name+" over its baseline, clustered", 3.4, matrix.where("Method", name).where("Sets", clustered))
	}

	heuristic := groups.where("Partition", string(plan.Clustered))
	fewer := func(claim string, paper float64, values []float64) {
		t.add(claim, ratio(paper), ratio(mean(values)), span(values, asRatio), "", verdict(mean(values) <= paper*slack, mean(values) < 1))
	}
	fewer("Ten groups: walks over the baseline's", 0.25, heuristic.numbers("Walks"))
	fewer("Ten groups: walks over the oracle's", 1, heuristic.numbers("Walks over the oracle's"))
	speed("Ten groups: speed over the baseline", 2, heuristic.numbers("Speed"), "")
	const paperShare = 0.12
	shares := heuristic.numbers("Partitioner's share")
	share := stat.Mean(shares, nil)
	t.add("Ten groups: partitioner's share of the time", percent(paperShare), percent(share), span(shares, asPercent), "", verdict(share <= paperShare*slack, false))

	linear := func(claim string, correlations []float64) {
		const strong = 0.9
		t.add(claim, "roughly linear", "r = "+digits(stat.Mean(correlations, nil)), span(correlations, digits), "",
			verdict(slices.Min(correlations) >= strong, slices.Max(correlations) >= strong))
	}
	linear("Walks follow ‖Σ‖∞,1", fits.numbers("Walks, correlation"))
	linear("Merges follow c_T", fits.numbers("Merges, correlation"))

	setup := l.table("setup", "Graph", "Nodes", "Directed edges", "δ", "Timed runs", "Built with")
	for _, s := range l.subjects {
		setup.add(s.name, s.g.Nodes(), s.g.Edges(), s.delta, l.repeats, fmt.Sprintf("%s %s/%s", runtime.Version(), runtime.GOOS, runtime.GOARCH))
	}
}

func verdict(holds, partly bool) string {
	switch {
	case holds:
		return "yes"
	case partly:
		return "in part"
	}
	return "no"
}
