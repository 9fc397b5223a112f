package batches

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"go.opentelemetry.io/otel/trace"

	"github.com/pprflow/pprflow/internal/bus"
	"github.com/pprflow/pprflow/internal/flow"
	"github.com/pprflow/pprflow/internal/revision"
	"github.com/pprflow/pprflow/internal/runs"
	"github.com/pprflow/pprflow/internal/wire"
	"github.com/pprflow/pprflow/messages"
)

// The format versions of the records below. An open record of format 1 differs only
// in its job, which package job migrates, and in a first task that is not needed.
const (
	openVersion = 2
	endVersion  = 1
)

// A submitted batch has these keys, each written once:
//
//	OpenBatches   <id>.accepted           an openRecord
//	              <id>.<token>.job.<n>    the parts of a long job
//	              <id>.<token>.run.<n>    a runRecord, or empty: run n has been started
//	              <id>.<token>.no-worker.<stage>
//	                                      empty: its tasks have lacked a worker there
//	EndedBatches  <id>                    an endRecord
//
// Those in OpenBatches go last of all, once the end marker is out.
func acceptedKey(id string) string       { return id + ".accepted" }
func jobKey(b *runs.Batch, n int) string { return fmt.Sprintf("%s.%s.job.%d", b.ID, b.Token, n) }
func runKey(b *runs.Batch) string        { return fmt.Sprintf("%s.%s.run.%d", b.ID, b.Token, b.Run) }

func noWorkerKey(b *runs.Batch, stage flow.Stage) string {
	return fmt.Sprintf("%s.%s.no-worker.%s", b.ID, b.Token, stage)
}

// runRecord is how a run started. Only reports read it.
type runRecord struct {
	// Started is in Unix nanoseconds.
	Started int64 `json:"started"`
	// Held says that the batch had to wait for its turn.
	Held bool `json:"held,omitempty"`
}

// openRecord is all that it takes to run a batch.
type openRecord struct {
	Version int        `json:"version"`
	Batch   runs.Batch `json:"batch"`
	// QueryHash is a hash of the query.
	QueryHash []byte `json:"question"`
	Graph     string `json:"graph"`
	// Receipt has an Error if the batch is recorded only so as to be refused.
	Receipt messages.Receipt    `json:"receipt"`
	Spent   messages.StageStats `json:"spent"`
	// The job is either here, which saves a write to disk, or in JobParts parts.
	Job      []byte `json:"job,omitempty"`
	JobParts int    `json:"job_parts,omitempty"`

	sequence uint64
}

// endRecord is how a batch ended.
type endRecord struct {
	Version   int             `json:"version"`
	Batch     runs.Batch      `json:"batch"`
	QueryHash []byte          `json:"question"`
	Report    messages.Batch  `json:"report"`
	Stats     *messages.Stats `json:"stats,omitempty"`
	// Refused says that the batch was never accepted.
	Refused bool `json:"refused,omitempty"`
}

// errUnreadable marks a record that is damaged, or no record at all.
var errUnreadable = messages.ErrInternal.Withf("the batch's record cannot be read")

func decodeRecord(m *bus.Message, into any, version *int, latest int, b *runs.Batch) error {
	id, _, _ := strings.Cut(m.Key, ".")
	err := wire.Unmarshal(m.Data, into)
	if *version > latest {
		return messages.ErrUnavailable.Withf("batch %s was recorded by a later release of pprflow", id)
	}
	if err != nil || *version < 1 || b.Check() != nil || b.ID != id {
		return errUnreadable
	}
	return nil
}

// readOpen returns a batch's record, or nil if it is not open.
func readOpen(ctx context.Context, b *bus.Bus, id string) (*openRecord, error) {
	m, err := b.Get(ctx, bus.OpenBatches, acceptedKey(id))
	if m == nil {
		return nil, err
	}
	r := &openRecord{sequence: m.Sequence}
	if err := decodeRecord(m, r, &r.Version, openVersion, &r.Batch); err != nil {
		return nil, err
	}
	return r, nil
}

// readEnd returns how a batch ended, or nil if it has not.
func readEnd(ctx context.Context, b *bus.Bus, id string) (*endRecord, error) {
	m, err := b.Get(ctx, bus.EndedBatches, id)
	if m == nil {
		return nil, err
	}
	return decodeEnd(m)
}

func decodeEnd(m *bus.Message) (*endRecord, error) {
	r := new(endRecord)
	if err := decodeRecord(m, r, &r.Version, endVersion, &r.Batch); err != nil {
		return nil, err
	}
	if r.Report.Ended == nil {
		return nil, errUnreadable
	}
	return r, nil
}

// isRecordError reports whether err is about one record, and not about the bus.
func isRecordError(err error) bool {
	_, ok := errors.AsType[*messages.Error](err)
	return ok
}

// openKeys is what a listing of OpenBatches says.
type openKeys struct {
	// accepted has an entry for each id with any key: true if it has a record.
	accepted map[string]bool
	runs     map[string]int // the latest that each token has a key for
}

func listOpen(ctx context.Context, b *bus.Bus, pattern string) (openKeys, error) {
	listing, err := b.List(ctx, bus.OpenBatches, pattern)
	keys := openKeys{map[string]bool{}, map[string]int{}}
	for key := range listing.Keys {
		words := strings.Split(key, ".")
		id := words[0]
		keys.accepted[id] = keys.accepted[id] || key == acceptedKey(id)
		if len(words) == 4 && words[2] == "run" {
			run, _ := strconv.Atoi(words[3]) // anything else counts as no run
			keys.runs[words[1]] = max(keys.runs[words[1]], run)
		}
	}
	return keys, err
}

// current returns the batch on its latest run, which is 0 while it is queued. A
// small batch starts as it is accepted, so its first run needs no key.
func (r *openRecord) current(keys openKeys) *runs.Batch {
	b := r.Batch
	if b.Run = keys.runs[b.Token]; b.Small {
		b.Run = max(b.Run, 1)
	}
	return &b
}

// report describes an open batch on the given run, without its progress.
func (r *openRecord) report(run int) messages.Batch {
	report := messages.Batch{
		Receipt: r.Receipt, State: messages.Queued, Graph: r.Graph, Runs: run, Submitted: time.Unix(0, r.Batch.Arrived),
	}
	if run > 0 {
		report.State = messages.Running
	}
	if r.Batch.Deadline != 0 {
		report.Deadline = new(time.Unix(0, r.Batch.Deadline))
	}
	if span := trace.SpanContextFromContext(wire.ExtractTrace(context.Background(), r.Batch.Trace)); span.IsSampled() {
		report.TraceID = span.TraceID().String()
	}
	return report
}

// report describes an ended batch, and says whether it has expired.
func (r *endRecord) report(keep time.Duration) (report messages.Batch, expired bool) {
	report = r.Report
	report.Expires = new(report.Ended.Add(keep))
	if r.Stats != nil {
		report.Stages = r.Stats.Stages
	}
	return report, time.Now().After(*report.Expires)
}

func (r *endRecord) marker() ([]byte, error) {
	return r.Batch.Encoding.Marshal(messages.Result{
		Version: messages.Version, ID: r.Batch.ID, End: true,
		State: r.Report.State, Skipped: r.Report.Skipped, Stats: r.Stats, Error: r.Report.Error,
	})
}

// Pinned returns the versions of the graphs and indexes that open batches are on.
func Pinned(ctx context.Context, b *bus.Bus) (map[string]bool, error) {
	keys, err := listOpen(ctx, b, acceptedKey("*"))
	if err != nil {
		return nil, err
	}
	versions := map[string]bool{}
	for id := range keys.accepted {
		r, err := readOpen(ctx, b, id)
		if err != nil && !errors.Is(err, errUnreadable) {
			return nil, err
		}
		if r != nil && r.Receipt.GraphVersion != "" {
			versions[revision.Join(r.Receipt.GraphVersion, r.Receipt.Revision)] = true
		}
		if r != nil && r.Receipt.IndexVersion != "" {
			versions[r.Receipt.IndexVersion] = true
		}
	}
	return versions, nil
}
