package main

import (
	"math"

	"github.com/pprflow/pprflow/internal/kernel/product"
	"github.com/pprflow/pprflow/internal/kernel/push"
	"github.com/pprflow/pprflow/internal/plan"
	"github.com/pprflow/pprflow/internal/route"
	"github.com/pprflow/pprflow/messages"
)

// variant is a way to answer a batch.
type variant struct {
	name  string
	query messages.Query
	// threshold is the backward one, or 0 for the planner's.
	threshold float64
	// guess, if set, moves the planner's threshold for what adjust will do.
	guess func(*plan.Plan) float64
	// adjust, if set, changes the plan once its threshold is chosen.
	adjust func(*plan.Plan)
}

// method is the product's own, with all sources in one group as on the paper's
// single machine.
func method(m plan.Method) variant {
	return variant{name: string(m), query: messages.Query{Method: string(m), Groups: 1}}
}

func fwbw() variant          { return method(route.FwBw.Name) }
func bidirectional() variant { return method(route.Bidirectional.Name) }

// boundsNorm reports whether a method bounds the operator norm, and not each score.
func boundsNorm(method string) bool {
	return route.Named(plan.Method(method)).Promise == plan.OperatorNorm
}

// estimators are the methods that the experiments compare: those that can answer a
// matrix with its targets as given, short of an exact solve.
func estimators() []plan.Method {
	return []plan.Method{route.FwBw.Name, route.FwBwL1.Name, route.Bidirectional.Name, route.MatrixMax.Name, route.MatrixAvg.Name, route.Sweep.Name}
}

// firstWalks bounds w where a search starts for a variant that the planner does
// not model. Its own threshold counts on savings that the variant may lack.
const firstWalks = 4000

// matrixBaseline has no forward push and no Merge. Each source's residual stays
// on the source itself, so the walks grow with |S|.
func matrixBaseline() variant {
	v := method(route.MatrixMax.Name)
	v.name, v.query.Merge = "matrix baseline", string(push.MergeNever)
	v.guess = func(p *plan.Plan) float64 { return p.Backward * min(1, firstWalks/p.Walks) }
	v.adjust = func(p *plan.Plan) { p.Push = plan.NoPush }
	return v
}

// levelledAvg is matrix-avg with √l fewer walks, which gives it the constant
// that matrix-max and the baseline have. The paper compares the three like this,
// but no proof covers it.
func levelledAvg() variant {
	v := method(route.MatrixAvg.Name)
	v.name = "matrix-avg levelled"
	saving := func(p *plan.Plan) float64 { return math.Sqrt(float64(p.Stack.Rows)) }
	v.guess = func(p *plan.Plan) float64 {
		return min(1, p.Backward*min(math.Sqrt(saving(p)), firstWalks*saving(p)/p.Walks))
	}
	v.adjust = func(p *plan.Plan) { p.Walks /= saving(p) }
	return v
}

func (v variant) at(threshold float64) variant {
	v.threshold = threshold
	return v
}

// explained adds the clustering measures, and takes every Merge as the paper
// does. Its time means nothing, since the measures push afresh.
func (v variant) explained() variant {
	v.query.Clustering, v.query.Merge = true, string(push.MergeAlways)
	v.adjust = func(p *plan.Plan) { p.ChunkTargets = product.StripColumns }
	return v
}

func (v variant) revise(p *plan.Plan) {
	p.TileRows = plan.MaxTileRows // tiles would share no walks
	if v.threshold > 0 {
		p.SetBackward(v.threshold)
	} else if v.guess != nil {
		p.SetBackward(v.guess(p))
	}
	if v.adjust != nil {
		v.adjust(p)
	}
}
