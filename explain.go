package pprflow

import (
	"context"

	"github.com/pprflow/pprflow/internal/local"
	"github.com/pprflow/pprflow/messages"
)

// Explanation says which seeds, first steps and paths a score comes through.
type Explanation = messages.Explanation

// Explain says how the score of a query's one target arises from its one source or seed
// set. The query's Top is how many of the largest shares to list, and its Paths how many
// paths. Its Explain need not be set.
//
// All of the answer comes from one revision, which its Stats report.
func (g *Graph) Explain(ctx context.Context, q Query) (x *Explanation, err error) {
	err = g.revisions.Use(ctx, func(v *local.Version) error {
		x, err = v.Explain(ctx, q)
		return err
	})
	return x, err
}
