package simdtest

import (
	"errors"
	"reflect"
	"testing"

	"github.com/pprflow/pprflow/internal/graph"
	"github.com/pprflow/pprflow/internal/kernel/push"
	"github.com/pprflow/pprflow/internal/kernel/sparse"
)

// ComparePushes checks that the tuned loops of a push give the bits of the plain ones.
func ComparePushes(t *testing.T, random func(seed uint64, nodes int) *graph.Graph) {
	for seed := range uint64(16) {
		g := random(seed, 3000)
		plain, tuned := Both(func() []any {
			p := push.New(g, 0.15)
			pushed, err := push.NewTargets(g).Push(t.Context(), p, []uint32{0, 1, 2, 1500, 2999}, 1e-5, push.MergeAlways)
			p.Forward(sparse.Unit(7))
			if err := errors.Join(err, p.Run(t.Context(), 1e-6)); err != nil {
				t.Fatal(err)
			}
			var residual sparse.Vector[float64]
			var narrow sparse.Vector[float32]
			push.AppendResidual(p, &narrow)
			push.AppendResidual(p, &residual)
			return []any{pushed, p.Settled(), residual, narrow, p.Counts}
		})
		if !reflect.DeepEqual(plain, tuned) {
			t.Errorf("seed %d: the push differs from plain Go", seed)
		}
	}
}
