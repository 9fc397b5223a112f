package forward_test

import (
	"fmt"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/pprflow/pprflow/internal/flow"
	"github.com/pprflow/pprflow/internal/job"
	"github.com/pprflow/pprflow/internal/kernel/push"
	"github.com/pprflow/pprflow/internal/kernel/sparse"
	"github.com/pprflow/pprflow/internal/plan"
	"github.com/pprflow/pprflow/internal/route"
	"github.com/pprflow/pprflow/stages/forward"
	"github.com/pprflow/pprflow/stages/internal/stagetest"
)

var handler = forward.Handler(stagetest.Graphs{}, nil)

// pushAll runs every chunk of a tile, and returns what was stored of each row.
func pushAll(t *testing.T, tile *job.Tile) (stagetest.Blobs, []*job.Source) {
	t.Helper()
	blobs := stagetest.With(tile)
	for chunk := range tile.Chunks() {
		out := stagetest.Run(t, handler, blobs, job.SourceChunk{Chunk: chunk})
		stagetest.Sends(t, out, flow.Task{Stage: flow.Partitioner, Body: job.Pushed{}, Part: chunk, Parts: tile.Chunks() + tile.TargetChunks()})
	}
	return blobs, stagetest.Must(tile.LoadSources(t.Context(), blobs, job.Run(0, tile.Rows.Len())))
}

// checkInvariant checks that x_σ = p + Σ_v r(v)·x_v, where each r(v) may be off by slack.
func checkInvariant(t *testing.T, seeds sparse.Vector[float64], p, r []float64, slack float64) {
	t.Helper()
	sigma := stagetest.Dense(seeds)
	for target, got := range p {
		want, tolerance := 0.0, 1e-6 // for float32
		for v := range r {
			x := stagetest.X.At(v, target)
			got, want, tolerance = got+r[v]*x, want+sigma[v]*x, tolerance+slack*x
		}
		stagetest.Near(t, got, want, tolerance, "x of %d from %v", target, seeds.Nodes)
	}
}

func TestAPushKeepsItsInvariantAndReachesItsThreshold(t *testing.T) {
	sets := stagetest.Tile(plan.Matrix, route.MatrixMax)
	sets.Rows = job.Rows{Sets: true, Nodes: []uint32{3, 7, 0, 12, 41, 66}, SetEnds: []uint32{2, 5, 6}, Weights: []float64{.25, .75, .5, .3, .2, 1}, SetNames: []string{"a", "b", "c"}}
	sets.Cut.Ends = []uint32{1, 2, 3}
	for _, tile := range []*job.Tile{stagetest.Tile(plan.Matrix, route.MatrixMax), sets} {
		_, sources := pushAll(t, tile)
		for row, s := range sources {
			r := stagetest.Dense(s.Residual)
			checkInvariant(t, tile.Rows.Seeds(row), stagetest.Dense(s.Settled), r, 0)
			for v, left := range r {
				edges := float64(max(1, stagetest.Graph.Out.Degree(uint32(v))))
				stagetest.Near(t, left, 0, 1.0001*edges*tile.Spec.Plan.PerEdge/tile.Walks(row), "row %d's residual at %d", row, v)
			}
		}
	}
}

func TestWalksStandForTheResidualAndTheSketchForTheWalks(t *testing.T) {
	for _, r := range []*route.Route{route.FwBw, route.FwBwL1, route.Bidirectional} {
		t.Run(string(r.Name), func(t *testing.T) {
			tile := stagetest.Tile(plan.Pairs, r)
			tile.Cut.Sketched = true
			blobs, sources := pushAll(t, tile)
			sketches := stagetest.Must(tile.LoadSketches(t.Context(), blobs))
			for row, s := range sources {
				w, walks := tile.Walks(row), make([]float64, stagetest.Nodes)
				for i, v := range s.Starts.Nodes {
					walks[v] = float64(s.Starts.Count(i))
				}
				if sketch := stagetest.Dense(sketches[row]); !slices.Equal(sketch, walks) {
					t.Errorf("row %d's sketch of every node is %v, want its walks %v", row, sketch, walks)
				}
				if pushed := s.Settled.Len() > 0; pushed == (r == route.Bidirectional) {
					t.Errorf("row %d has settled %d nodes", row, s.Settled.Len())
				}
				floats.Scale(1/w, walks)
				checkInvariant(t, tile.Rows.Seeds(row), stagetest.Dense(s.Settled), walks, 1/w)
			}
		})
	}
}

func TestAPausedPushResumesToItsInvariant(t *testing.T) {
	tile := stagetest.Tile(plan.SourcesAlone, route.Forward)
	_, sources := pushAll(t, tile)
	pusher := push.New(stagetest.Graph.Graph, tile.Spec.Plan.Alpha())
	for row, s := range sources {
		var r sparse.Vector[float64]
		pusher.Resume(tile.Rows.Seeds(row), s.Paused.Settled())
		push.AppendResidual(pusher, &r)
		checkInvariant(t, tile.Rows.Seeds(row), stagetest.Dense(s.Paused.Settled()), stagetest.Dense(r), 0)
		stagetest.Near(t, r.Sum(), 0, 0.5, "row %d's residual", row)
	}
}

func TestATaskThatDoesNotFitIsRefused(t *testing.T) {
	tile := stagetest.Tile(plan.Matrix, route.FwBw)
	for _, task := range []any{job.SourceChunk{Chunk: -1}, job.SourceChunk{Chunk: tile.Chunks()}, "text"} {
		stagetest.Refuses(t, fmt.Sprint(task), handler, stagetest.With(tile), task)
	}
	stagetest.Refuses(t, "a route with no forward step", handler, stagetest.With(stagetest.Tile(plan.Matrix, route.Exact)), job.SourceChunk{})
}

func TestATileThatItsRouteCannotFollowIsRefused(t *testing.T) {
	for what, damage := range map[string]func(*job.Tile){
		"rounds that never stop pushing": func(t *job.Tile) { t.Spec.Plan.Push, t.Spec.Plan.PerEdge = plan.NoPush, 0 },
		"targets that nobody pushes":     func(t *job.Tile) { t.Pushed, t.Sources = t.Spec.Targets, t.Rows.Nodes },
		"a measure that nobody takes":    func(t *job.Tile) { t.Cut.Measured = true },
	} {
		blobs := stagetest.With(stagetest.Tile(plan.Matrix, route.Forward))
		stagetest.Edit(blobs, job.TileBlob, damage)
		stagetest.Refuses(t, what, handler, blobs, job.SourceChunk{})
	}
}

// Every stage after intake loads its tile in the same way.
func TestADamagedTileIsRefused(t *testing.T) {
	for what, damage := range map[string]func(*job.Tile){
		"a source past the graph":    func(t *job.Tile) { t.Rows.Nodes[0] = stagetest.Nodes },
		"a wanted node past it":      func(t *job.Tile) { t.Sources[0] = stagetest.Nodes },
		"another graph's size":       func(t *job.Tile) { t.Spec.Nodes++ },
		"too few normalisers":        func(t *job.Tile) { t.Rows.Z = t.Rows.Z[1:] },
		"empty chunks":               func(t *job.Tile) { t.Cut.ChunkRows = 0 },
		"more groups than rows":      func(t *job.Tile) { t.Cut.Ends = job.Run(1, t.Rows.Len()+2) },
		"rows past the answer":       func(t *job.Tile) { t.First = 1 },
		"no wanted nodes":            func(t *job.Tile) { t.Sources = nil },
		"no targets to push":         func(t *job.Tile) { t.Pushed = nil },
		"slabs of no bands":          func(t *job.Tile) { t.Cut.Slabs = 2 },
		"targets that are not its":   func(t *job.Tile) { t.Pushed = t.Pushed[1:] },
		"an unknown route":           func(t *job.Tile) { t.Spec.Plan.Method = "guess" },
		"a route with another path":  func(t *job.Tile) { t.Spec.Plan.Method = route.Sweep.Name },
		"a push with no threshold":   func(t *job.Tile) { t.Spec.Plan.PerEdge = 0 },
		"a damping that never stops": func(t *job.Tile) { t.Spec.Plan.Damping = 1 },
	} {
		blobs := stagetest.With(stagetest.Tile(plan.Matrix, route.FwBw))
		stagetest.Edit(blobs, job.TileBlob, damage)
		stagetest.Refuses(t, what, handler, blobs, job.SourceChunk{})
	}
}

func TestALongPushStopsWhenCancelled(t *testing.T) {
	for _, r := range []*route.Route{route.FwBw, route.Forward} {
		stagetest.Stops(t, handler, stagetest.With(stagetest.Slow(stagetest.Tile(plan.Matrix, r))), job.SourceChunk{})
	}
}
