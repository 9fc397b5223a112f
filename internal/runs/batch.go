package runs

import (
	"errors"
	"math"
	"strconv"
	"time"

	"github.com/pprflow/pprflow/internal/bus"
	"github.com/pprflow/pprflow/internal/wire"
)

// AllRuns is the run number that stands for a whole batch.
const AllRuns = math.MaxInt32

// Batch is what every task says of the batch that it belongs to.
type Batch struct {
	// ID is the client's name for the batch, which may be used again once the
	// results have expired. Token is the service's, and never is.
	ID    string `json:"id"`
	Token string `json:"token"`
	// Run counts from 1. Runs share nothing but their results.
	Run      int           `json:"run"`
	Small    bool          `json:"small,omitempty"`
	Encoding wire.Encoding `json:"encoding,omitempty"`
	// Owner, for a request-and-reply query, is the process that holds it in
	// memory, and Reply is where its client waits.
	Owner string `json:"owner,omitempty"`
	Reply string `json:"reply,omitempty"`
	// Arrived and Deadline are in Unix nanoseconds. A Deadline of zero is none.
	Arrived  int64 `json:"arrived"`
	Deadline int64 `json:"deadline,omitempty"`
	// Trace holds the headers that carry the batch's first span.
	Trace map[string][]string `json:"trace,omitempty"`
}

// Lane returns the batch's lane.
func (b *Batch) Lane() bus.Lane {
	if b.Small {
		return bus.Small
	}
	return bus.Large
}

// RunName starts the key of everything that belongs to this run.
func (b *Batch) RunName() string { return b.Token + "." + strconv.Itoa(b.Run) }

// Age returns the seconds from the batch's arrival to a time.
func (b *Batch) Age(at time.Time) float64 { return max(0, at.Sub(time.Unix(0, b.Arrived)).Seconds()) }

// Check refuses a batch whose names could not be part of a subject.
func (b *Batch) Check() error {
	if !IsName(b.ID) || !IsName(b.Token) || b.Owner != "" && !IsName(b.Owner) || b.Run < 1 || b.Encoding > wire.JSON {
		return errors.New("it names no batch")
	}
	return nil
}

// IsName reports whether s is 1 to 128 letters, digits and hyphens, and so can be
// one token of a subject.
func IsName(s string) bool {
	for _, c := range []byte(s) {
		if c != '-' && (c < '0' || c > '9') && (c < 'a' || c > 'z') && (c < 'A' || c > 'Z') {
			return false
		}
	}
	return s != "" && len(s) <= 128
}

// RunPattern is the pattern for the batch's run, which may be AllRuns.
func (b *Batch) RunPattern() string {
	if b.Run == AllRuns {
		return b.Token + ".*"
	}
	return b.RunName()
}
