package messages

import "time"

// Status describes the service as a whole.
type Status struct {
	Version int `json:"version"`
	// Stages is in the order of the pipeline.
	Stages  []StageStatus `json:"stages"`
	Workers []Worker      `json:"workers"`
	// Queued and Running count the submitted batches that are open.
	Queued  int `json:"queued"`
	Running int `json:"running"`
	// Batches holds the oldest of those, oldest first.
	Batches []Batch `json:"batches,omitempty"`
	// SetAside holds the latest of the SetAsideTotal tasks, latest first.
	SetAside      []SetAside `json:"set_aside,omitempty"`
	SetAsideTotal int        `json:"set_aside_total"`
	// Storage says how full the service's stores are.
	Storage []Storage `json:"storage,omitempty"`
	// Graphs holds those that have been updated, as many as fit, if they were asked for.
	Graphs []Graph `json:"graphs,omitempty"`
	Error  *Error  `json:"error,omitempty"`
}

// Storage is the use of a store.
type Storage struct {
	// Name is "results", or "disk" for that of an embedded server. More may be added.
	Name  string `json:"name"`
	Bytes int64  `json:"bytes"`
	// Limit is zero if none is known.
	Limit int64 `json:"limit,omitempty"`
	// Full results make large batches wait, and a full disk has submissions refused.
	Full bool `json:"full,omitempty"`
}

// StageStatus is a stage's capacity and load.
type StageStatus struct {
	Stage string `json:"stage"`
	// Workers serve the stage with Cores between them, which they share with
	// their other stages.
	Workers int `json:"workers"`
	Cores   int `json:"cores"`
	// Waiting tasks have no worker yet, and Active ones have.
	Waiting int `json:"waiting"`
	Active  int `json:"active"`
}

// Worker is a process that has been heard from in the last few seconds.
type Worker struct {
	ID     string   `json:"id"`
	Host   string   `json:"host"`
	PID    int      `json:"pid"`
	Stages []string `json:"stages"`
	Cores  int      `json:"cores"`
	// Busy counts its tasks at work, and Tasks those that it has finished.
	Busy    int       `json:"busy"`
	Tasks   int64     `json:"tasks"`
	Started time.Time `json:"started"`
	// Problems say, for people, why it cannot work. It takes no tasks while it has any.
	Problems []string `json:"problems,omitempty"`
}

// SetAside is a task that was taken off its queue because it could not be done.
type SetAside struct {
	Time  time.Time `json:"time"`
	Stage string    `json:"stage"`
	// Batch and Key are empty if the message was not a task at all.
	Batch string `json:"batch,omitempty"`
	Key   string `json:"key,omitempty"`
	Cause string `json:"cause"`
}
