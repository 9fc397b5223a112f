package stages

import (
	"context"
	"fmt"

	"github.com/pprflow/pprflow/internal/flow"
	"github.com/pprflow/pprflow/internal/graph"
	"github.com/pprflow/pprflow/internal/plan"
	"github.com/pprflow/pprflow/messages"
)

// A batch is small if it is at most this much work, and this many scores.
const (
	smallSeconds = 0.025
	smallScores  = 1 << 17
)

// Accept is intake's front door. It checks a query, pins its graph's version,
// resolves its labels and plans it.
func (s *Stages) Accept(ctx context.Context, request flow.Request) (flow.Accepted, error) {
	q := &request.Query
	if err := CheckQuery(q, fieldName); err != nil {
		return flow.Accepted{}, err
	}
	version, err := s.graphs.Resolve(ctx, q.Graph)
	if err != nil {
		return flow.Accepted{}, err
	}
	g, release, err := s.graphs.Open(ctx, version)
	if err != nil {
		return flow.Accepted{}, fmt.Errorf("open the graph: %w", err)
	}
	defer release()

	j := &job{Version: jobVersion, GraphVersion: version, Nodes: g.Nodes()}
	skipped, err := j.resolve(g, q)
	if err != nil {
		return flow.Accepted{}, err
	}
	listed := len(j.Distinct) > 0 && !q.AllSources && !q.AllTargets
	j.Answer = answer{
		Full:           !j.pairs() && (q.Dense || listed && q.Top == 0 && !q.ExcludeSources),
		Zeros:          listed,
		ExcludeSources: q.ExcludeSources,
		Packed:         q.Packed && !request.OneChunk,
		JSON:           request.JSON,
		ChunkBytes:     request.ChunkBytes,
		Clustering:     q.Clustering,
	}
	scores, err := s.checkSize(j, request)
	if err != nil {
		return flow.Accepted{}, err
	}
	if err := s.plan(ctx, g, j, q); err != nil {
		return flow.Accepted{}, err
	}

	receipt := messages.Receipt{GraphVersion: version, IndexVersion: j.IndexVersion, Method: string(j.Plan.Method), Rows: j.rows(), Skipped: skipped}
	if j.pairs() {
		receipt.Rows, receipt.Pairs = len(j.Targets), true
	} else if j.Answer.Full {
		receipt.Columns = j.width(0)
	}
	return flow.Accepted{
		Job:     j,
		First:   letIn(0),
		Receipt: receipt,
		Small:   j.Plan.Seconds <= smallSeconds && scores <= smallScores,
	}, nil
}

// width returns the most scores in a row that keeps its best top, or all.
func (j *job) width(top int) int {
	width := j.Nodes
	switch {
	case j.pairs():
		width = pieces(len(j.Targets), j.rows())
	case len(j.Distinct) > 0:
		width = len(j.Targets)
	}
	if top > 0 {
		return min(top, width)
	}
	return width
}

// checkSize returns the most scores that the answer can hold, if that is allowed.
func (s *Stages) checkSize(j *job, request flow.Request) (int64, error) {
	const leastScoreBytes = 4 // a score and its label
	scores := int64(j.rows()) * int64(j.width(request.Query.Top))
	if s.options.MaxScores > 0 && scores > s.options.MaxScores {
		return 0, messages.ErrTooLarge.Withf("the answer could hold %d scores, past the limit of %d: ask for the top few, or split the batch", scores, s.options.MaxScores)
	}
	certain := int64(j.rows())
	if j.Answer.Full || j.pairs() {
		certain = scores
	}
	if request.OneChunk && certain*leastScoreBytes > int64(request.ChunkBytes) {
		return 0, messages.ErrTooLarge.Withf("the answer's %d scores do not fit one message: submit it as a batch", scores)
	}
	return scores, nil
}

// plan fills in the job's plan, and what follows from that.
func (s *Stages) plan(ctx context.Context, g *graph.Graph, j *job, q *messages.Query) error {
	settings, err := plan.SettingsOf(q, g.Nodes(), fieldName)
	if err != nil {
		return err
	}
	shape := plan.Shape{Targets: j.Targets, Pairs: j.pairs(), Width: j.width(q.Top)}
	if !j.byTarget() {
		shape.Sources, shape.Seeds = j.rows(), j.seeds
	}
	if len(j.Distinct) > 0 {
		shape.Targets, shape.Width = j.Distinct, j.width(0) // only the aggregator ranks these
	}
	if q.Index != "" {
		if shape.Stored, err = s.pinIndex(ctx, j, q.Index, g, settings.Damping); err != nil {
			return err
		}
	}
	if j.Plan, err = plan.New(ctx, g, settings, shape); err != nil {
		return err
	}
	if s.options.Revise != nil {
		s.options.Revise(&j.Plan)
	}
	if q.Clustering {
		j.Plan.Seconds *= 4 // it pushes again, and further
	}
	if seconds := j.Plan.Seconds + j.Plan.FirstSeconds; s.options.MaxSeconds > 0 && seconds > s.options.MaxSeconds {
		return messages.ErrTooLarge.Withf("the batch is about %.3g s of work, past the limit of %g s: raise epsilon or delta, lower the damping, or split it", seconds, s.options.MaxSeconds)
	}
	j.cutTiles()

	if !j.sampled() {
		return nil
	}
	z, err := j.Plan.Normaliser(ctx, g)
	if z != nil {
		j.Z = make([]float64, j.rows())
		for row := range j.Z {
			j.Z[row] = z.Of(j.seeds(row))
		}
	}
	return err
}

// cutTiles makes tiles of nearly equal size. Each pair brings a target to its
// tile, so it counts as a row.
func (j *job) cutTiles() {
	rows := j.rows()
	if !j.pairs() {
		size := j.Plan.TileRows
		if j.sampled() {
			size = pieces(rows, pieces(rows, size))
		}
		for lo := 0; lo < rows; lo += size {
			j.TileEnds = append(j.TileEnds, uint32(min(rows, lo+size)))
		}
		return
	}
	start := uint32(0)
	for row, end := range j.PairEnds {
		if int(end-start) >= j.Plan.TileRows || row == rows-1 {
			j.TileEnds, start = append(j.TileEnds, uint32(row+1)), end
		}
	}
}

func letIn(tile int) flow.Task {
	return flow.Task{Stage: flow.Intake, Key: key(tile, 0), Body: nextTile{tile}}
}

// letOthersIn opens the window, once tile 0 has done what all tiles rely on.
func (j *job) letOthersIn() []flow.Task {
	var tasks []flow.Task
	for tile := 1; tile < min(window, j.tiles()); tile++ {
		tasks = append(tasks, letIn(tile))
	}
	return tasks
}

// end is one part of the task that ends the batch.
func (b *batch) end(ctx context.Context, part, parts int) (task flow.Task, err error) {
	p := &b.Plan
	stats := messages.Stats{
		Method: string(p.Method), Damping: p.Damping, Thresholds: p.Thresholds(),
		Epsilon: p.Bound.Epsilon, Delta: p.Bound.Delta, FailProb: p.Bound.FailProb,
	}
	if b.Answer.Clustering {
		stats.Clustering, err = flow.Load(ctx, b.blobs, clusteringBlob, func(*messages.Clustering) error { return nil })
	}
	return flow.Task{Stage: flow.End, Key: "end", Part: part, Parts: parts, Body: stats}, err
}

// dispatch is intake's handler. It cuts a tile into tasks, and drops the blobs
// of the tile whose place it takes.
func dispatch(ctx context.Context, b *batch, in nextTile) (flow.Output, error) {
	var out flow.Output
	if in.Tile >= window {
		out.Drop = b.blobsOf(in.Tile - window)
	}
	if in.Tile >= b.tiles() {
		end, err := b.end(ctx, in.Tile%window, min(window, b.tiles()))
		out.Tasks = []flow.Task{end}
		return out, err
	}

	targets, sources := b.targetChunks(in.Tile), b.rowChunks(in.Tile)
	if b.byTarget() {
		targets, sources = sources, 0
	}
	for c := range targets {
		out.Tasks = append(out.Tasks, flow.Task{Stage: flow.Target, Key: key(in.Tile, c), Body: targetChunk{in.Tile, c}})
	}
	for c := range sources {
		out.Tasks = append(out.Tasks, flow.Task{Stage: flow.Forward, Key: key(in.Tile, c), Body: chunk{in.Tile, c}})
	}
	if in.Tile == 0 && !b.sampled() {
		out.Tasks = append(out.Tasks, b.letOthersIn()...)
	}
	return out, nil
}

// blobsOf names the blobs that only this tile uses.
func (j *job) blobsOf(tile int) []string {
	var names []string
	add := func(kind string, count int) {
		for number := range count {
			names = append(names, blobName(kind, tile, number))
		}
	}
	add(scoresBlob, j.blocks(tile))
	if j.sampled() {
		add(sourcesBlob, j.rowChunks(tile))
	}
	if j.sketched(tile) {
		add(sketchesBlob, j.rowChunks(tile))
	}
	if j.pairs() {
		add(targetsBlob, j.targetChunks(tile))
	}
	return names
}
