// Package flow is the contract between the stages, which compute, and the
// runner, which delivers. A stage is a function from a typed task to an Output.
// It never sees NATS, and the runner never sees a score.
//
// Any task may run twice, so a handler must give the same Output for the same
// input, and every name and key in it must follow from that input alone.
package flow

import (
	"context"

	"github.com/pprflow/pprflow/messages"
)

// Stage names a work queue and the handler that serves it.
type Stage string

// The stages, and the end of a batch.
const (
	Intake      Stage = "intake"
	Forward     Stage = "forward"
	Target      Stage = "target"
	Partitioner Stage = "partitioner"
	Sampler     Stage = "sampler"
	Aggregator  Stage = "aggregator"

	// End has no queue: a task for it ends the batch as done. Its body is a
	// messages.Stats, to which the runner adds the work, stages and seconds.
	End Stage = "end"
)

// Stages lists the stages in the order that a batch passes through them.
var Stages = []Stage{Intake, Forward, Target, Partitioner, Sampler, Aggregator}

// Output is all that a handler produces. The runner stores the blobs, then
// publishes the results, then sends the tasks, and only then acks the input.
type Output struct {
	Blobs   []Blob
	Results []Result
	// Tasks go on to other stages. The work counted so far rides on the first.
	Tasks []Task
	// Drop names blobs that no task needs any more, so that a batch of many
	// tiles holds only a few at once. The runner removes them from the store and
	// from every cache after it has sent the tasks. Only a repeat of a finished
	// task can then miss one, and the runner acks such a task without a failure.
	Drop []string
	// Work is what this handler did.
	Work messages.Work
}

// Task is a small message for a stage. Bulk data goes in a Blob.
type Task struct {
	Stage Stage
	// Key tells the task from the batch's others for that stage. Like a blob's
	// name and a result's key, it is made of letters, digits and hyphens.
	Key  string
	Body any
	// With Parts above 1 the task is a join: it is sent once Parts handlers
	// have each produced it, with the same Key and Body and a different Part.
	Part, Parts int
}

// Blob is bulk data of any size, stored once for the batch and read by name.
type Blob struct {
	Name string
	// Value is a pointer to a struct. Nobody may change it afterwards, since
	// readers in the same process may be given that very pointer.
	Value any
}

// Result is a chunk of rows for the client. The runner sets its id and version.
type Result struct {
	Key   string
	Chunk messages.Result
	// Rows counts the rows that the chunk completes, for progress reports.
	Rows int
}

// Handler does one task. decode fills a pointer from the task's body.
//
// A *messages.Error that is not retryable fails the batch. Any other error is
// retried a bounded number of times.
type Handler func(ctx context.Context, blobs Blobs, decode func(into any) error) (Output, error)

// Handle makes a Handler of a typed function.
func Handle[In any](fn func(context.Context, Blobs, In) (Output, error)) Handler {
	return func(ctx context.Context, blobs Blobs, decode func(any) error) (Output, error) {
		var in In
		if err := decode(&in); err != nil {
			return Output{}, messages.ErrBadMessage.Withf("the task cannot be read: %v", err)
		}
		return fn(ctx, blobs, in)
	}
}

// Request is a query as it arrived, with what the service adds to it.
type Request struct {
	Query messages.Query
	// ChunkBytes is the most that one encoded result chunk may take.
	ChunkBytes int
	// JSON says that results will be encoded as JSON, which is longer.
	JSON bool
	// OneChunk says that the whole answer must fit ChunkBytes. A query whose
	// answer cannot is refused with ErrTooLarge, at intake where that is known.
	OneChunk bool
}

// JobBlob names the blob that holds Accepted.Job.
const JobBlob = "job"

// Accepted is a checked and planned query. The runner starts it, or starts it
// over, by storing Job as JobBlob and sending First.
type Accepted struct {
	Job   any
	First Task
	// Receipt lacks only its version and id.
	Receipt messages.Receipt
	// Small puts the batch in the lane that never waits behind a large one.
	Small bool
}

// Acceptor is the intake stage's front door. It refuses a query with a
// *messages.Error.
type Acceptor func(context.Context, Request) (Accepted, error)
