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

	Submitted time.Time `json:"submitted"`
	// Started is when a large batch left the queue. A small one never joins it.
	Started  *time.Time `json:"started,omitempty"`
	Deadline *time.Time `json:"deadline,omitempty"`
	Ended    *time.Time `json:"ended,omitempty"`
	// Expires is when an ended batch is forgotten. Each chunk of rows is kept for
	// the same length of time from when it was published, so rows go sooner.
	Expires *time.Time `json:"expires,omitempty"`

	// Stages is the timeline of the tasks that have finished. It and RowsDone
	// move while a large batch runs, and are filled in at the end of a small one.
	Stages map[string]StageStats `json:"stages,omitempty"`
	// SamplersBusy, from 0 to 1, is the samplers' seconds at work on the batch over
	// their cores times the seconds of its latest run. Only a large batch has it,
	// once a sampler has finished one of its tasks.
	SamplersBusy *float64 `json:"samplers_busy,omitempty"`
	// Waits is what the batch has waited for, if anything.
	Waits []Wait `json:"waits,omitempty"`
	// TraceID is set if the batch has an OpenTelemetry trace.
	TraceID string `json:"trace_id,omitempty"`
}

// Wait is something that has held a batch up.
type Wait struct {
	// Cause is "admission", "no_worker", "unwell", "too_few_cores" or "storage". More may be added.
	Cause string `json:"cause"`
	// Stage lacked the worker or the cores.
	Stage string `json:"stage,omitempty"`
	// Seconds is the length of the wait for admission.
	Seconds float64 `json:"seconds,omitempty"`
	// Message is for people. It follows the words "waited for".
	Message string `json:"message"`
}

// Ended reports whether the state is final.
func (s State) Ended() bool { return s != Queued && s != Running }

// BatchRequest names the batch to show or cancel, or bounds a list.
type BatchRequest struct {
	Version int    `json:"version,omitempty"`
	ID      string `json:"id,omitempty"`
	// Limit is the most batches to list. Zero means 100.
	Limit int `json:"limit,omitempty"`
	// Graphs asks StatusSubject for a Status's Graphs, in place of all else.
	Graphs bool `json:"graphs,omitempty"`
	// Graph asks instead for that graph alone, at the revision that a query would see.
	Graph string `json:"graph,omitempty"`
}

// BatchList holds open batches, oldest first, then ended ones, latest first.
type BatchList struct {
	Version int     `json:"version"`
	Batches []Batch `json:"batches"`
	// More says that some batches were left out.
	More  bool   `json:"more,omitempty"`
	Error *Error `json:"error,omitempty"`
}
