package stagetest

import (
	"context"
	"slices"
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/pprflow/pprflow/internal/graph"
	"github.com/pprflow/pprflow/internal/graphtest"
	"github.com/pprflow/pprflow/internal/job"
	"github.com/pprflow/pprflow/internal/kernel/bound"
	"github.com/pprflow/pprflow/internal/kernel/product"
	"github.com/pprflow/pprflow/internal/kernel/push"
	"github.com/pprflow/pprflow/internal/kernel/refine"
	"github.com/pprflow/pprflow/internal/kernel/sparse"
	"github.com/pprflow/pprflow/internal/kernel/walk"
	"github.com/pprflow/pprflow/internal/plan"
	"github.com/pprflow/pprflow/internal/route"
	"github.com/pprflow/pprflow/messages"
)

// Nodes is the size of Graph.
const Nodes = 80

var (
	// Graph has weights, self-loops and dangling nodes.
	Graph = graphtest.Random(1, Nodes)
	// X holds x_s(t) on Graph at the default damping, from a dense solve.
	X = Graph.Stops(1 - plan.DefaultDamping)

	// ring has no dangling node, so only restarts end a push on it.
	ring = func() graphtest.Case {
		var edges []graphtest.Edge
		for i := range 8 * Nodes {
			edges = append(edges, graphtest.Edge{From: i / 8, To: (i/8 + 1 + i%8) % Nodes, Weight: 1})
		}
		return graphtest.Build(Nodes, edges)
	}()
)

// Z returns the sum of a source's x.
func Z(source uint32) float64 { return floats.Sum(X.RawRowView(int(source))) }

// Score returns the true score of a target from a source.
func Score(source, target uint32) float64 { return X.At(int(source), int(target)) / Z(source) }

// Graphs is a store that has Graph under the name "graph", at version "v1".
type Graphs struct{}

// Resolve returns the version of a name.
func (Graphs) Resolve(_ context.Context, name string, _ time.Duration) (string, error) {
	if name != "graph" {
		return "", messages.ErrUnknownGraph
	}
	return "v1", nil
}

// Open returns a version.
func (Graphs) Open(_ context.Context, version string) (*graph.Graph, func(), error) {
	if g := map[string]*graph.Graph{"v1": Graph.Graph, "ring": ring.Graph}[version]; g != nil {
		return g, func() {}, nil
	}
	return nil, nil, messages.ErrUnknownGraph
}

// Tile returns a tile of 12 rows on Graph, in chunks of 5 and in 3 groups. A Matrix
// lists one of its 10 targets twice, and Pairs have three targets to a row. Targets
// come in chunks of 4. The thresholds leave much of each score to the walks.
func Tile(shape plan.Shape, r *route.Route) *job.Tile {
	t := &job.Tile{
		Spec:       job.Spec{GraphVersion: "v1", Nodes: Nodes, Shape: shape, Answer: job.Answer{ChunkBytes: 1 << 20}},
		Rows:       job.Rows{Nodes: []uint32{7, 0, 41, 3, 66, 12, 13, 79, 25, 1, 58, 30}},
		AnswerRows: 12,
		Cut:        job.Cut{Ends: []uint32{5, 10, 12}, Slabs: 1, ChunkRows: 5, Clusters: 3, Forwarded: r.Steps.Forward != nil},
	}
	q := plan.Query{Shape: shape, Rows: t.Rows.Len(), Seeds: t.Rows.Seeds, Width: Nodes}
	switch shape {
	case plan.Matrix:
		t.Spec.Listed = []uint32{14, 0, 3, 42, 8, 1, 27, 3, 68, 2, 31}
		t.Spec.Targets = job.Distinct(t.Spec.Listed)
		q.Targets, q.Width = t.Spec.Targets, len(t.Spec.Listed)
	case plan.Pairs:
		for _, source := range t.Rows.Nodes {
			t.Rows.PairTargets = append(t.Rows.PairTargets, slices.Sorted(slices.Values([]uint32{0, source, (source + 2) % Nodes}))...)
			t.Rows.PairEnds = append(t.Rows.PairEnds, uint32(len(t.Rows.PairTargets)))
		}
		t.AnswerRows = len(t.Rows.PairTargets)
		t.Rows.PairPlaces = job.Run(0, t.AnswerRows)
		slices.Reverse(t.Rows.PairPlaces)
		q.Targets, q.Width = t.Rows.PairTargets, 3
	case plan.TargetsAlone:
		q.Targets = t.Rows.Nodes
	}

	p := &t.Spec.Plan
	*p = Must(route.Choose(context.Background(), Graph.Graph, plan.Settings{
		Damping: plan.DefaultDamping, Bound: bound.Bound{Epsilon: 0.1, Delta: 0.01, FailProb: 1e-6},
		Method: r.Name, Partition: plan.Even, Merge: push.MergeAuto, Groups: t.Groups(),
	}, q))
	p.ChunkTargets, p.SketchFraction = 4, 1
	if r.PushesBothWays() {
		p.SetBackward(0.2)
		t.Pushed, t.Sources = job.Distinct(q.Targets), t.Rows.Nodes
	}
	for row := 0; t.Cut.Forwarded && row < t.Rows.Len(); row++ {
		t.Rows.Z = append(t.Rows.Z, Z(t.Rows.Nodes[row]))
	}
	return t
}

// Slow changes a tile so that each of its pushes reads many millions of edges.
func Slow(t *job.Tile) *job.Tile {
	p := &t.Spec.Plan
	t.Spec.GraphVersion, p.Damping, p.Backward, p.Walks = "ring", 0.9999, 1e-9, 1e9
	return t
}

// With returns blobs that hold only the tile.
func With(t *job.Tile) Blobs {
	blobs := Blobs{}
	blobs.Put(job.TileBlob, t)
	return blobs
}

// WithPushes returns blobs that hold a partitioned tile, and its pushes in both
// directions. Those are made by the kernels alone, in the form of every route at once.
func WithPushes(t *job.Tile) Blobs {
	ctx, blobs, p := context.Background(), With(t), &t.Spec.Plan
	pusher := push.New(Graph.Graph, p.Alpha())
	defer pusher.Release()
	run := func(threshold float64) (settled, residual sparse.Vector[float32]) {
		Must(0, pusher.Run(ctx, threshold))
		push.AppendResidual(pusher, &residual)
		return sparse.Convert(settled, pusher.Settled()), residual
	}

	for chunk := range t.Chunks() {
		var sources job.Sources
		for row, end := t.ChunkRows(chunk); row < end; row++ {
			var s job.Source
			pusher.Forward(t.Rows.Seeds(row))
			s.Settled, s.Residual = run(0.05)
			s.Starts = walk.NewRounder(p.RandomSeed).Round(s.Residual, t.Walks(row))
			if len(t.Pushed) == 0 {
				level := Must(p.Schedule(t.Top()).Begin(ctx, pusher, refine.Source{Seeds: t.Rows.Seeds(row), Z: t.Rows.Normaliser(row)}))
				s.Paused = job.Pause(level, pusher.Settled())
			}
			sources.List = append(sources.List, s)
		}
		blobs.Put(job.SourcesBlob(chunk), &sources)
	}

	for chunk, targets := range slices.Collect(slices.Chunk(t.Pushed, p.ChunkTargets)) {
		settled, left := make([]sparse.Vector[float32], len(targets)), make([]sparse.Vector[float32], len(targets))
		for i, target := range targets {
			pusher.Backward(target)
			settled[i], left[i] = run(p.Backward)
		}
		blobs.Put(t.TargetsBlob(chunk, 0), &job.Targets{
			Settled: job.VectorsOf(settled), Residuals: job.VectorsOf(left),
			Strip: product.NewArranger(Nodes).Strip(left, chunk*p.ChunkTargets, p.Backward),
		})
	}
	return blobs
}

// Dense returns a vector's value at every node.
func Dense[T float32 | float64](v sparse.Vector[T]) []float64 {
	dense := make([]float64, Nodes)
	for i, node := range v.Nodes {
		dense[node] += float64(v.Values[i])
	}
	return dense
}

// BlockRow returns the value at every node of a block's row i, and the nodes that it answers for.
func BlockRow(t *job.Tile, b *job.Block, i int) (values []float64, nodes []uint32) {
	values = make([]float64, Nodes)
	nodes, listed := t.Columns(int(b.Rows[i]))
	lo, hi := job.Span(b.Ends, i)
	for k := lo; k < hi; k++ {
		var node uint32
		switch {
		case !listed:
			node = b.Nodes[k]
		case b.Sparse:
			node = nodes[b.Nodes[k]]
		default:
			node = nodes[k-lo]
		}
		if len(b.Wide) > 0 {
			values[node] = b.Wide[k]
		} else {
			values[node] = float64(b.Narrow[k])
		}
	}
	if !listed {
		nodes = job.Run(0, Nodes)
	}
	return values, nodes
}

// Allowed returns the error that a tile's plan allows to a score.
func Allowed(t *job.Tile, score float64) float64 {
	p := &t.Spec.Plan
	if p.Promise == plan.L1 {
		return 1e-9
	}
	return p.Bound.Epsilon * max(score, p.Bound.Delta)
}
