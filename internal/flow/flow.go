// Package flow is the contract between the stages, which compute, and a runner,
// which delivers. A stage is a function from a typed task to an Output. It never
// sees NATS, and a runner never sees a score.
//
// A batch is cut into tiles. The runner lets a few in at a time, by sending intake
// a Tile. From there tasks flow one way through the stages, until one for End says
// that the tile is done.
//
// Any task may run twice, so every name and key in an Output must follow from the
// input alone. Of two versions of a blob, the first to be stored is the one that
// everybody reads.
package flow

import (
	"context"

	"github.com/pprflow/pprflow/messages"
)

// Stage names a work queue and the handler that serves it.
type Stage string

// The stages, and the end of a tile.
const (
	Intake      Stage = "intake"
	Forward     Stage = "forward"
	Target      Stage = "target"
	Partitioner Stage = "partitioner"
	Sampler     Stage = "sampler"
	Aggregator  Stage = "aggregator"

	// End has no handler. A task for it, which needs no key or body, tells the
	// runner that the tile is done.
	End Stage = "end"
)

// Stages lists the stages in the order that a tile passes through them.
var Stages = []Stage{Intake, Forward, Target, Partitioner, Sampler, Aggregator}

// Tile is the body of intake's task, which only a runner sends.
type Tile struct {
	Index int
	// Workers are those that were live when the tile was let in, and First those of
	// the first tile, which decide what the tiles share.
	Workers, First Workers
}

// Workers is what a batch can run on. It decides how a tile is cut into tasks, and
// never changes a score.
type Workers struct {
	ForwardCores int `json:"f"`
	TargetCores  int `json:"t"`
	SamplerCores int `json:"s"`
	// Samplers counts the processes that have those cores. Each must fetch for
	// itself the blobs that its tasks need.
	Samplers int `json:"p"`
}

// OneProcess returns the Workers of a process that runs every stage on its cores.
func OneProcess(cores int) Workers { return Workers{cores, cores, cores, 1} }

// Cores returns the cores of one of the three stages that do heavy work, or else 0.
func (w Workers) Cores(stage Stage) int {
	switch stage {
	case Forward:
		return w.ForwardCores
	case Target:
		return w.TargetCores
	case Sampler:
		return w.SamplerCores
	}
	return 0
}

// Tiling is what intake tells the runner, so that it can size the window.
type Tiling struct {
	// Tiles is how many the batch has, and MostOpen how many of them fit in memory.
	Tiles    int `json:"tiles"`
	MostOpen int `json:"most_open"`
	// Stage does the bulk of a tile's work, in about so many Tasks.
	Stage Stage `json:"stage"`
	Tasks int   `json:"tasks"`
	// First is handed back in each later Tile.
	First Workers `json:"first"`
}

// Output is all that a handler produces. The runner stores the blobs, then
// publishes the results, then sends the tasks, and only then acks the input.
type Output struct {
	Blobs   []Blob
	Results []messages.Result
	// Tasks go on to later stages, within the same tile.
	Tasks []Task
	// Tiling comes from intake alone.
	Tiling *Tiling
	// HandOff says that the blobs are large, that only the one task reads them, and
	// that its results come in the same chunks whatever their scores. The runner may
	// then do that task at once, and store nothing.
	HandOff bool
	// SharedStored says that the batch's shared blobs are all stored. The runner
	// lets in no tile but the first until one of that tile's tasks says so.
	SharedStored bool

	// Work is what this handler did. Summary, from one task of the batch, is its
	// statistics less the work, stages and seconds, and Clustering goes with that.
	Work       messages.Work
	Summary    *messages.Stats
	Clustering *messages.Clustering
}

// Task is a small message for a stage. Bulk data goes in a Blob.
type Task struct {
	Stage Stage
	// Key tells the task from the tile's others for that stage.
	Key  int
	Body any
	// With Parts above 1 the task is a join: it is sent once Parts handlers
	// have each produced it, with the same Key and Body and a different Part.
	Part, Parts int
	// Affinity, unless it is 0, stands for large shared blobs that the task reads.
	// The runner prefers a process that has done tasks of the same Affinity.
	Affinity int
}

// Body is the body of a task on its way into a handler: the Value itself or, if
// that has crossed the bus, a function that fills a pointer from its bytes.
type Body struct {
	Value  any
	Decode func(into any) error
}

// Handler does one task.
//
// A *messages.Error that is not retryable fails the batch. The JetStream runner
// retries any other error a bounded number of times.
type Handler func(ctx context.Context, blobs Blobs, body Body) (Output, error)

// Handle makes a Handler of a typed function.
func Handle[In any](fn func(context.Context, Blobs, In) (Output, error)) Handler {
	return func(ctx context.Context, blobs Blobs, body Body) (Output, error) {
		in, ok := body.Value.(In)
		if body.Decode != nil {
			if err := body.Decode(&in); err != nil {
				return Output{}, messages.ErrBadMessage.Withf("the task cannot be read: %v", err)
			}
		} else if !ok {
			return Output{}, messages.ErrBadMessage.Withf("the task is a %T, want a %T", body.Value, in)
		}
		return fn(ctx, blobs, in)
	}
}

// Request is a query as it arrived, with what the runner needs of its answer.
type Request struct {
	Query messages.Query
	// ChunkBytes is the most that one encoded result chunk may take.
	ChunkBytes int
	// JSON says that results will be encoded as JSON, which is longer.
	JSON bool
	// OneChunk says that the whole answer must fit ChunkBytes. A query whose
	// answer cannot is refused with ErrTooLarge, at intake where that is known.
	OneChunk bool
	// Slot, if set, waits for a core on which to do the work of accepting: one of the
	// large lane's if that will be long. An acceptor holds one at a time.
	Slot func(ctx context.Context, long bool) (release func(), err error)
}

// Accepted is a checked and planned query. A runner starts it, or starts it
// over, by storing Job as JobBlob and letting the first tile in.
type Accepted struct {
	Job any
	// Receipt lacks only its version and id.
	Receipt messages.Receipt
	// Stages are those that the batch will pass through, if it is small. Without
	// them, a service never gives it to the direct runner.
	Stages []Stage
	// Small puts the batch in the lane that never waits behind a large one.
	Small bool
	// Finish, if set, says that the rows are not the answer. It takes a result that has
	// them all, and the statistics, and makes the answer of it.
	Finish func(context.Context, *messages.Result) error
}

// Acceptor checks and plans a query, or refuses it with a *messages.Error.
type Acceptor func(context.Context, Request) (Accepted, error)

// Pipeline is what a runner runs.
type Pipeline struct {
	Accept   Acceptor
	Handlers map[Stage]Handler
}
