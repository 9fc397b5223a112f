package messages

import "time"

// Graph is a graph that a service has stored under a name.
type Graph struct {
	Name string `json:"name"`
	// Version is as in a Receipt's GraphVersion: a hash of the content or, once the graph
	// has been updated, the id of its log.
	Version string `json:"version"`
	// Bytes is the size of the snapshot.
	Bytes int64 `json:"bytes"`
	// Stored is when the name was last put.
	Stored time.Time `json:"stored"`
	Info   GraphInfo `json:"info"`

	// Window is as in an Update.
	Window float64 `json:"window,omitempty"`
	// Revision counts the updates since the graph was put or created.
	Revision uint64 `json:"revision,omitempty"`
	// Lag counts those that are in no snapshot yet, which a new worker must apply.
	Lag uint64 `json:"lag,omitempty"`
	// LogBytes is the size of the updates that the log holds.
	LogBytes int64 `json:"log_bytes,omitempty"`
}

// GraphInfo describes a graph in the terms of its edge list.
type GraphInfo struct {
	Nodes int `json:"nodes"`
	// Edges counts the edges as listed: an undirected one once, and repeats and
	// zero weights too.
	Edges int `json:"edges"`
	// Repeats counts the edges that join the same nodes as an earlier one.
	Repeats   int `json:"repeats"`
	SelfLoops int `json:"self_loops"`
	// ZeroWeights counts the edges that were left out for weighing nothing.
	ZeroWeights int `json:"zero_weights"`
	// Dangling counts the nodes with no out-edge.
	Dangling   int  `json:"dangling"`
	Undirected bool `json:"undirected"`
	// Weighted is false if weights were absent, or made no difference to a walk.
	Weighted bool `json:"weighted"`
}

// The error codes that no service sends.
var (
	// ErrBadGraph is for a graph's file, snapshot or edges that cannot be used.
	ErrBadGraph = &Error{Code: "bad_graph", Message: "the graph cannot be read"}
	// ErrForbidden is for a call that the NATS server's permissions refuse.
	ErrForbidden = &Error{Code: "forbidden", Message: "the NATS user may not do this"}
)
