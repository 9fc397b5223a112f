// Package explain splits one score by the seeds and first steps that it comes through.
// It computes no score itself: it writes an ordinary query, and weighs that query's rows.
//
// A walk from the seeds σ either stops at once, or steps from a seed s to a node u and is
// from then on a walk from u. With d the damping, and α = 1 − d:
//
//	π_σ(t) = (α·σ(t) + Σ_s Σ_u σ(s)·d·P(s,u)·Z_u·π_u(t)) / Z_σ
//	Z_σ    =  α      + Σ_s Σ_u σ(s)·d·P(s,u)·Z_u
//
// So each share is a sum of scores π_u(t), with weights that add up to less than 1.
// docs/explain.md derives the bound from that.
package explain

import (
	"cmp"
	"context"
	"iter"
	"slices"

	"github.com/pprflow/pprflow/internal/graph"
	"github.com/pprflow/pprflow/internal/kernel/exact"
	"github.com/pprflow/pprflow/internal/kernel/paths"
	"github.com/pprflow/pprflow/internal/kernel/rank"
	"github.com/pprflow/pprflow/internal/kernel/sparse"
	"github.com/pprflow/pprflow/internal/plan"
	"github.com/pprflow/pprflow/internal/query"
	"github.com/pprflow/pprflow/messages"
)

// pathWork is the most edges that the search for paths reads.
const pathWork = 1 << 21

// Explainer explains one score. Each of its methods must be given the same revision of
// the graph, which it does not keep.
type Explainer struct {
	query    messages.Query
	settings plan.Settings
	seeds    sparse.Vector[float64]
	target   uint32
	// steps are the nodes that a first step can reach, in rising order.
	steps []uint32
}

// New returns the Explainer of a query that has passed query.Check, whose labels stand
// for these seeds and this target. The seeds' weights add up to 1.
func New(g *graph.Graph, q messages.Query, seeds sparse.Vector[float64], target uint32) (*Explainer, error) {
	scoring := query.Scoring(&q)
	settings, err := query.Settings(&scoring, g.Nodes(), query.WireNames)
	if err != nil {
		return nil, err
	}
	e := &Explainer{query: q, settings: settings, seeds: seeds, target: target}
	for i := range seeds.Nodes {
		for u := range e.firstSteps(g, i) {
			e.steps = append(e.steps, u)
		}
	}
	slices.Sort(e.steps)
	e.steps = slices.Clone(slices.Compact(e.steps))
	return e, nil
}

// firstSteps yields the far end of each edge of seed i, and the probability that a walk
// starts with that edge.
func (e *Explainer) firstSteps(g *graph.Graph, i int) iter.Seq2[uint32, float64] {
	return func(yield func(uint32, float64) bool) {
		nodes, weights := g.Out.Neighbours(e.seeds.Nodes[i])
		for k, u := range nodes {
			p := e.seeds.Values[i] * e.settings.Damping / float64(len(nodes))
			if weights != nil {
				p *= weights[k]
			}
			if p > 0 && !yield(u, p) {
				return
			}
		}
	}
}

// Scoring returns the query that scores the target from every first step.
func (e *Explainer) Scoring(g *graph.Graph) (messages.Query, error) {
	// The target alone gives each score surely within ε·δ, and so each share too. But its
	// row can hold every node, which pays only if the first steps are a fair part of them.
	const nodesPerStep = 64
	alone := query.Scoring(&e.query)
	auto, many := e.settings.Method == plan.Auto, len(e.steps) > max(plan.MaxTileRows, g.Nodes()/nodesPerStep)
	named := plan.ShapeOf(&alone) == plan.TargetsAlone
	alone.Sources, alone.Personalization = nil, nil
	if named || auto && many {
		return alone, nil
	}

	listed, sources := alone, e.steps
	if len(sources) == 0 {
		sources = e.seeds.Nodes[:1] // no score is needed, but a query must have a row
	}
	listed.Sources = labels(g, sources)
	// The errors of estimates can add up to ε′·(share + δ′), and any of them may fail.
	b := e.settings.Bound
	listed.Epsilon, listed.Delta, listed.FailProb = new(b.Epsilon/2), new(0.9*b.Delta), new(b.FailProb/float64(len(sources)))
	switch {
	case *listed.Epsilon >= plan.LeastEpsilon && query.Check(&listed, query.WireNames) == nil:
		return listed, nil
	case auto:
		return alone, nil
	}
	return listed, messages.ErrTooLarge.Withf("method %s cannot explain a score within so tight a bound: leave the method out", e.settings.Method).WithParameter("method")
}

// Finish replaces the rows of the Scoring query's result with the explanation. p is that
// query's plan.
func (e *Explainer) Finish(ctx context.Context, g *graph.Graph, p *plan.Plan, result *messages.Result) error {
	x := &messages.Explanation{Target: g.Label(e.target), Source: g.Label(e.seeds.Nodes[0])}
	if len(e.query.Personalization) > 0 {
		x.Source = query.SetName(&e.query, 0)
	}
	scores := e.scoresOf(g, result.Rows)
	var z []float64
	err := p.ReadNormaliser(ctx, g, func(all exact.Normaliser) {
		for _, u := range e.steps {
			z = append(z, all.At(u))
		}
	})
	if err != nil {
		return err
	}
	stop := e.split(g, scores, z, x)

	search := paths.Query{Seeds: e.seeds, Target: e.target, Damping: e.settings.Damping, Count: query.DefaultPaths, Work: pathWork}
	if e.query.Paths != nil {
		search.Count = *e.query.Paths
	}
	found, cut, err := paths.Heaviest(ctx, g, search)
	if err != nil {
		return err
	}
	for _, path := range found {
		x.Paths = append(x.Paths, messages.Path{Nodes: labels(g, path.Nodes), Share: path.Weight * stop})
	}
	x.PathsCut = cut

	b := e.settings.Bound
	result.Rows, result.Explanation = nil, x
	result.Stats.Epsilon, result.Stats.Delta, result.Stats.FailProb = b.Epsilon, b.Delta, b.FailProb
	return nil
}

// scoresOf returns the target's score from each first step.
func (e *Explainer) scoresOf(g *graph.Graph, rows []messages.Row) []float64 {
	scores := make([]float64, len(e.steps))
	for _, row := range rows {
		for k, score := range row.Scores {
			source := row.Source
			if len(row.Sources) > 0 {
				source = row.Sources[k]
			}
			u, _ := g.Find(source)
			if at, ok := slices.BinarySearch(e.steps, u); ok {
				scores[at] = score
			}
		}
	}
	return scores
}

// split fills in the score and its shares, from each first step's score and Z. It returns
// α/Z_σ, which turns the probability of walking a path into that path's share.
func (e *Explainer) split(g *graph.Graph, scores, z []float64, x *messages.Explanation) (stop float64) {
	alpha := e.settings.Alpha()
	bySeed, byStep, zSeeds := make([]float64, e.seeds.Len()), make([]float64, len(e.steps)), alpha
	for i, seed := range e.seeds.Nodes {
		if seed == e.target {
			x.Start = alpha * e.seeds.Values[i]
			bySeed[i] = x.Start
		}
		for u, p := range e.firstSteps(g, i) {
			at, _ := slices.BinarySearch(e.steps, u)
			zSeeds += p * z[at]
			bySeed[i] += p * z[at] * scores[at]
			byStep[at] += p * z[at] * scores[at]
		}
	}
	seeds := sparse.Vector[float64]{Nodes: e.seeds.Nodes, Values: bySeed}
	x.Score, x.Start = min(1, seeds.Sum()/zSeeds), x.Start/zSeeds
	x.Seeds = e.largest(g, seeds, zSeeds)
	x.Steps = e.largest(g, sparse.Vector[float64]{Nodes: e.steps, Values: byStep}, zSeeds)
	return alpha / zSeeds
}

// largest lists the largest of some parts, each divided by z, and sums the rest.
func (e *Explainer) largest(g *graph.Graph, parts sparse.Vector[float64], z float64) (shares messages.Shares) {
	for place, part := range rank.Top(nil, parts, 0, nil) {
		if place < cmp.Or(e.query.Top, query.DefaultShares) {
			shares.Largest = append(shares.Largest, messages.Share{Node: g.Label(part.ID), Share: part.Score / z})
		} else {
			shares.Others++
			shares.Remainder += part.Score / z
		}
	}
	return shares
}

func labels(g *graph.Graph, nodes []uint32) []string {
	list := make([]string, len(nodes))
	for i, v := range nodes {
		list[i] = g.Label(v)
	}
	return list
}
