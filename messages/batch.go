package messages

import "time"

// Batch says where a submitted query stands.
type Batch struct {
	// Receipt is what the submission was answered with, except that its Error
	// says why the batch ended, unless it is done.
	Receipt
	State State  `json:"state"`
	Graph string `json:"graph,omitempty"`
	// RowsDone counts how many of Rows have been published.
	RowsDone int `json:"rows_done"`
	// Runs counts the batch's starts. It passes 1 if work in progress was lost.
	Runs int `json:"runs,omitempty"`

	Submitted time.Time  `json:"submitted"`
	Deadline  *time.Time `json:"deadline,omitempty"`
	Ended     *time.Time `json:"ended,omitempty"`
	// Expires is when an ended batch is forgotten. Each chunk of rows is kept for
	// the same length of time from when it was published, so rows go sooner.
	Expires *time.Time `json:"expires,omitempty"`

	// Stages is the timeline of the tasks that have finished. It and RowsDone
	// move while a large batch runs, and are filled in at the end of a small one.
	Stages map[string]StageStats `json:"stages,omitempty"`
	// TraceID is set if the batch has an OpenTelemetry trace.
	TraceID string `json:"trace_id,omitempty"`
}

// Ended reports whether the state is final.
func (s State) Ended() bool { return s != Queued && s != Running }

// BatchRequest names the batch to show or cancel, or bounds a list.
type BatchRequest struct {
	Version int    `json:"version,omitempty"`
	ID      string `json:"id,omitempty"`
	// Limit is the most batches to list. Zero means 100.
	Limit int `json:"limit,omitempty"`
}

// BatchList holds open batches, oldest first, then ended ones, latest first.
type BatchList struct {
	Version int     `json:"version"`
	Batches []Batch `json:"batches"`
	// More says that some batches were left out.
	More  bool   `json:"more,omitempty"`
	Error *Error `json:"error,omitempty"`
}
