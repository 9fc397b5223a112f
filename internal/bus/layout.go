package bus

import (
	"cmp"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/pprflow/pprflow/internal/flow"
	"github.com/pprflow/pprflow/messages"
)

// Prefix starts every subject that only the service itself may use.
const Prefix = "pprflow.work.v1."

// Stream is a JetStream stream and the prefix of its subjects. A message's key
// is the rest of its subject.
type Stream struct{ Name, Prefix string }

// Streams on disk hold what must outlast a restart.
var (
	// OpenBatches holds each submitted batch until it has ended.
	OpenBatches = Stream{"PPRFLOW_OPEN", Prefix + "open."}
	// EndedBatches holds how each batch ended.
	EndedBatches = Stream{"PPRFLOW_ENDED", Prefix + "ended."}
	Results      = Stream{messages.ResultsStream, messages.ResultsPrefix}
	// SetAside holds the tasks that could not be done.
	SetAside = Stream{"PPRFLOW_SET_ASIDE", Prefix + "aside."}
)

// Streams in memory, like the queues and scratch, hold what can be made again.
var (
	Uploads = Stream{"PPRFLOW_UPLOADS", messages.UploadPrefix}
	// Strikes counts the failed attempts at each task.
	Strikes = Stream{"PPRFLOW_STRIKES", Prefix + "strike."}
	// Workers holds each process's latest heartbeat.
	Workers = Stream{"PPRFLOW_WORKERS", Prefix + "worker."}
)

// Lane separates quick batches from long ones. It names a queue's consumer.
type Lane string

// The lanes.
const (
	Small Lane = "small"
	Large Lane = "large"
)

// Lanes lists the lanes.
var Lanes = []Lane{Small, Large}

// Queue returns a stage's work queue, whose keys start with a lane.
func Queue(stage flow.Stage) Stream {
	return Stream{"PPRFLOW_TASKS_" + upper(stage), Prefix + "task." + string(stage) + "."}
}

// Scratch returns the stream of a lane's blobs and join parts. Each lane has its
// own, so that large batches cannot leave a small one without room. On a cluster,
// the bulk of the large lane's blobs is in shards instead: see Shard.
func Scratch(lane Lane) Stream {
	return Stream{"PPRFLOW_SCRATCH_" + upper(lane), Prefix + "scratch." + string(lane) + "."}
}

// Layout holds the choices in the streams' configuration. Zero picks a default.
type Layout struct {
	// Keep is how long results, and the record of a batch, are kept: an hour.
	Keep time.Duration
	// Replicas is 3 on a cluster, and otherwise 1.
	Replicas int
	// AckWait is how long a silent worker keeps a task: 6 s.
	AckWait time.Duration
	// ScratchBytes bounds the large lane's intermediate data: 4 GiB, halved until
	// the server has room for it.
	ScratchBytes int64
	// ResultBytes bounds the results kept. By default the stream has no limit, and
	// package batches keeps results to a share of the store.
	ResultBytes int64
	// QueueTasks bounds one batch's tasks in one queue: 4096.
	QueueTasks int64
	// Update brings streams that exist already into line with the above.
	Update bool

	// Configure, if set, has the last word on each stream's configuration.
	Configure func(Stream, *jetstream.StreamConfig)
	// OnDemand are streams that Open leaves to be created when first needed.
	OnDemand []Stream
	// SkipLookups creates streams and consumers without asking whether they exist.
	// That is quicker, and harmless if no process has other settings.
	SkipLookups bool
	// CloseTimeout is how long closing waits for the server to confirm what is
	// handed back or acked: a second. A negative one means no wait.
	CloseTimeout time.Duration
}

const (
	// HeartbeatEvery is how often a process must write to Workers to stay listed.
	HeartbeatEvery = time.Second

	// Forever is the limit of what must not expire, where NATS insists on one.
	Forever = 365 * 24 * time.Hour

	leastScratch = 32 << 20
)

// config returns the configuration of a stream.
func (l *Layout) config(s Stream) jetstream.StreamConfig {
	c := jetstream.StreamConfig{
		Name: s.Name, Subjects: []string{s.Prefix + ">"}, Replicas: l.Replicas,
		Storage: jetstream.MemoryStorage, Discard: jetstream.DiscardNew, AllowDirect: true,
	}
	const disk = jetstream.FileStorage
	switch s {
	case OpenBatches:
		c.Storage, c.MaxMsgsPerSubject = disk, 1
	case EndedBatches:
		// The record outlives the end marker, so that an id is never free again
		// while its last batch's results can still be read.
		c.Storage, c.MaxAge = disk, l.Keep+min(l.Keep, time.Minute)
	case Results:
		c.Storage, c.MaxAge, c.Duplicates, c.MaxBytes, c.AllowDirect = disk, l.Keep, l.Keep, l.ResultBytes, false
	case SetAside:
		c.Storage, c.MaxAge, c.MaxBytes, c.Discard = disk, 7*24*time.Hour, 16<<20, jetstream.DiscardOld
	case Uploads:
		c.MaxMsgsPerSubject, c.MaxAge, c.MaxBytes = 1, 2*time.Minute, 128<<20
	case Strikes:
		c.MaxMsgsPerSubject, c.MaxAge, c.MaxBytes, c.Discard = 1, time.Hour, 4<<20, jetstream.DiscardOld
	case Workers:
		c.MaxMsgsPerSubject, c.MaxAge, c.MaxBytes, c.Discard = 1, 4*HeartbeatEvery, 4<<20, jetstream.DiscardOld
	case Scratch(Small):
		c.MaxMsgsPerSubject, c.MaxBytes = 1, 256<<20
	case Scratch(Large):
		c.MaxMsgsPerSubject, c.MaxBytes = 1, cmp.Or(l.ScratchBytes, 4<<30)
	default: // a queue
		c.Retention, c.AllowDirect = jetstream.WorkQueuePolicy, false
		c.MaxMsgsPerSubject, c.DiscardNewPerSubject, c.MaxBytes = l.QueueTasks, true, 32<<20
	}
	if l.Configure != nil {
		l.Configure(s, &c)
	}
	return c
}

// consumer returns the configuration of a lane of a queue. The runner bounds
// deliveries and tasks in hand itself.
func (l *Layout) consumer(queue Stream, lane Lane) jetstream.ConsumerConfig {
	return jetstream.ConsumerConfig{
		Durable: string(lane), FilterSubject: queue.Prefix + string(lane) + ".>",
		AckPolicy: jetstream.AckExplicitPolicy, AckWait: l.AckWait, MaxAckPending: -1, MaxWaiting: 4096,
	}
}
