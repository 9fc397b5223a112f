// Package pprflow computes Personalized PageRank in this process, for many sources
// and many targets, within a stated bound.
//
// [Open] reads a graph from any file that the pprflow command reads, and [Builder]
// makes one from edges in memory. [Graph.Query] returns a whole answer, and
// [Graph.Rows] streams one of any size. The scores are those of NetworkX and
// igraph, and the same that the command and the service give for the same query.
// [Graph.Explain] says how one score arises.
// [Graph.Update] changes a graph, also while other goroutines query it.
//
// A failure is the error of the context, or else an [*Error], which errors.As finds
// and errors.Is matches with the variables below. Only [Graph.Save] has others.
//
// The package starts no server, opens no port, and changes no setting of the Go
// runtime. If the program has set OpenTelemetry's global providers, each query's
// stages appear as spans under the context's.
package pprflow

import "github.com/pprflow/pprflow/messages"

// These are the types that package client and the service use too.
type (
	// Query says which scores are wanted, and how closely. Here its Index is the
	// path of an index file, a Timeout of zero means none, and Graph, MaxStaleness,
	// Packed and Parts have no meaning.
	Query = messages.Query
	// SeedSet is a source made of several nodes.
	SeedSet = messages.SeedSet
	// Result is a whole answer.
	Result = messages.Result
	// Row holds the scores from one source, for one target, or of one pair.
	Row = messages.Row
	// Change applies one op to a list of edges, or of nodes.
	Change = messages.Change
	// Info describes a graph in the terms of its edge list.
	Info = messages.GraphInfo
	// Error has a stable Code, and the Label or Parameter at fault if there is one.
	Error = messages.Error
)

// The ops of a [Change], which [messages.Op] describes.
const (
	OpAdd    = messages.OpAdd
	OpSet    = messages.OpSet
	OpRemove = messages.OpRemove
	OpClear  = messages.OpClear
	OpDelete = messages.OpDelete
)

// The errors that this package gives.
var (
	ErrBadGraph         = messages.ErrBadGraph
	ErrBadQuery         = messages.ErrBadQuery
	ErrBadUpdate        = messages.ErrBadUpdate
	ErrUnknownNode      = messages.ErrUnknownNode
	ErrUnknownIndex     = messages.ErrUnknownIndex
	ErrTooLarge         = messages.ErrTooLarge
	ErrDeadlineExceeded = messages.ErrDeadlineExceeded
	ErrInternal         = messages.ErrInternal
	// ErrUnknownGraph says that the graph has been closed.
	ErrUnknownGraph = messages.ErrUnknownGraph
)
