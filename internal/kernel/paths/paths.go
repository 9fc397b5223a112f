// Package paths finds the heaviest simple paths from some seeds to a target.
//
// A path's weight is the probability that a walk begins by following it: its seed's
// weight, times damping·P(u,v) for each of its edges. The searches work on costs, which
// are −ln of weights. Each edge costs more than zero, since the damping is below 1.
package paths

import (
	"context"
	"errors"
	"math"
	"slices"

	"github.com/pprflow/pprflow/internal/graph"
	"github.com/pprflow/pprflow/internal/kernel/sparse"
)

// Path is a list of distinct nodes, from a seed to the target.
type Path struct {
	Nodes  []uint32
	Weight float64
}

// Query says which paths are wanted.
type Query struct {
	Seeds   sparse.Vector[float64]
	Target  uint32
	Damping float64
	// Count is the most paths to find.
	Count int
	// Work is the most edges to read, which bounds both time and memory.
	Work int
}

// branch is the set of the paths that begin with prefix, and go on to no node in barred.
type branch struct {
	prefix, barred []uint32
	// best is the cheapest of them.
	best []uint32
	cost float64
}

// Heaviest returns the heaviest paths, heaviest first, leaving out any whose weight is too
// small for a float64. If the work runs out it sets cut, and returns fewer, which are still
// the heaviest.
//
// This is Yen's method in Lawler's form: taking a branch's best path splits the rest of
// the branch by where they first leave that path.
//
// Requires: 0 ≤ Damping < 1.
// Cost: one search from both ends for each node of each path but the last.
func Heaviest(ctx context.Context, g *graph.Graph, q Query) (found []Path, cut bool, err error) {
	s := newSearch(g, q)
	var solved []branch
	for open := []branch{{}}; len(found) < q.Count; {
		for _, b := range open {
			switch err := s.solve(ctx, &b); {
			case errors.Is(err, errNoWork):
				return found, true, nil
			case err != nil:
				return nil, false, err
			case b.best != nil:
				solved = append(solved, b)
			}
		}
		if len(solved) == 0 {
			break
		}
		at := 0
		for i := range solved {
			if solved[i].cost < solved[at].cost {
				at = i
			}
		}
		b := solved[at]
		weight := math.Exp(-b.cost)
		if weight == 0 {
			break
		}
		found = append(found, Path{b.best, weight})
		solved, open = slices.Delete(solved, at, at+1), b.split()
	}
	return found, false, nil
}

// split returns branches that hold each of b's paths once, except for its best.
func (b *branch) split() []branch {
	var parts []branch
	for i := len(b.prefix); i < len(b.best); i++ {
		parts = append(parts, branch{prefix: b.best[:i], barred: []uint32{b.best[i]}})
	}
	parts[0].barred = append(parts[0].barred, b.barred...)
	return parts
}
