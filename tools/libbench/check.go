package main

import (
	"fmt"
	"math"
	"slices"
	"strconv"
)

// top is the length of a ranking, in both programs.
const top = 20

// check holds a ranking to the README's default bound. Each score must be close to
// the truth, and no node that was left out may be clearly above the last one.
func check(ranking answer, truth []float64) error {
	const epsilon = 0.1
	delta := min(1e-4, 10/float64(len(truth)))
	if len(ranking.Targets) != top || len(ranking.Scores) != top {
		return fmt.Errorf("the ranking has %d targets and %d scores, want %d", len(ranking.Targets), len(ranking.Scores), top)
	}
	leftOut := slices.Clone(truth)
	for i, label := range ranking.Targets {
		v, err := strconv.Atoi(label)
		if err != nil || v < 0 || v >= len(truth) {
			return fmt.Errorf("the graph has no node %q", label)
		}
		if got, want := ranking.Scores[i], truth[v]; !(math.Abs(got-want) <= epsilon*max(want, delta)) {
			return fmt.Errorf("node %d has %g, and %g in igraph", v, got, want)
		}
		leftOut[v] = 0
	}
	if best, last := slices.Max(leftOut), slices.Min(ranking.Scores); best > max(last/(1-epsilon), last+epsilon*delta) {
		return fmt.Errorf("node %d is left out with %g in igraph, and the ranking ends at %g", slices.Index(leftOut, best), best, last)
	}
	return nil
}
