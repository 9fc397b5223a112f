package pprflow

import (
	"time"

	"github.com/pprflow/pprflow/internal/input"
)

// Option changes how a graph is read, built or queried. Each is the command's flag
// of the same name, so an error that advises --columns means [Columns].
type Option func(*options)

type options struct {
	file   input.Options
	cores  int
	window time.Duration
}

func optionsOf(list []Option) (o options, err error) {
	for _, apply := range list {
		apply(&o)
	}
	switch {
	case o.cores < 0:
		err = ErrBadGraph.Withf("cores is %d, want 1 or more, or 0 for the default", o.cores).WithParameter("cores")
	case o.window < 0:
		err = ErrBadGraph.Withf("window is %v, want more than 0, or 0 for none", o.window).WithParameter("window")
	case o.file.Directed && o.file.Undirected:
		err = ErrBadGraph.Withf("directed and undirected exclude each other").WithParameter("directed")
	}
	return o, err
}

// memoryOptionsOf is optionsOf for a graph that has no file.
func memoryOptionsOf(list []Option) (options, error) {
	o, err := optionsOf(list)
	if name := o.onlyForFiles(); err == nil && name != "" {
		err = ErrBadGraph.Withf("%s is for files: edges in memory take Undirected, Directed, Dedupe, Window and Cores", name).WithParameter(name)
	}
	return o, err
}

// onlyForFiles names a given option that edges in memory cannot take, if there is one.
func (o options) onlyForFiles() string {
	switch {
	case o.file.Unweighted:
		return "unweighted"
	case o.file.Columns != "":
		return "columns"
	case o.file.Encoding != "":
		return "encoding"
	case o.file.Decimal != "":
		return "decimal"
	case o.file.Kinds != "":
		return "kinds"
	case o.file.InputFormat != "":
		return "input-format"
	case o.file.Negative != "":
		return "negative"
	}
	return ""
}

// Undirected takes each edge as going both ways.
func Undirected() Option { return func(o *options) { o.file.Undirected = true } }

// Directed takes each edge as going one way, whatever the file declares.
func Directed() Option { return func(o *options) { o.file.Directed = true } }

// Unweighted ignores a file's weights.
func Unweighted() Option { return func(o *options) { o.file.Unweighted = true } }

// Dedupe keeps only the first of repeated edges, which otherwise add up. It has no
// effect on updates.
func Dedupe() Option { return func(o *options) { o.file.Dedupe = true } }

// Columns picks an edge list's columns, by name or from 1, as in "from,to,amount".
// The weight is optional.
func Columns(list string) Option { return func(o *options) { o.file.Columns = list } }

// Kinds says that a file's sources and targets are separate id spaces, such as users and
// films that are both numbered from 1. Their labels become "source:ID" and "target:ID",
// with the names given here.
func Kinds(source, target string) Option {
	return func(o *options) { o.file.Kinds = source + "," + target }
}

// OneKind is "--kinds none": a file's sources and targets share their ids, whatever its
// header suggests.
func OneKind() Option { return func(o *options) { o.file.Kinds = "none" } }

// InputFormat names the layout of text whose content cannot show it: "edges", "triples",
// "adjacency", "matrix", "sif" or "metis".
func InputFormat(layout string) Option { return func(o *options) { o.file.InputFormat = layout } }

// Negative says what to do with a file's edges of negative weight: "refuse" the file,
// which is the default, or "drop" them and keep their nodes.
func Negative(action string) Option { return func(o *options) { o.file.Negative = action } }

// Encoding names the character set of a file that is not Unicode, such as "windows-1252".
func Encoding(name string) Option { return func(o *options) { o.file.Encoding = name } }

// Decimal says whether a file's decimal mark is a "point" or a "comma".
func Decimal(mark string) Option { return func(o *options) { o.file.Decimal = mark } }

// Window makes what an update adds to an edge leave again after that long, unless the
// edge has been set or removed since. Nodes, and the edges that the graph was read or
// built with, never expire. The default, and 0, is no window.
func Window(d time.Duration) Option { return func(o *options) { o.window = d } }

// Cores bounds how many goroutines work on each query. The default, and 0, is
// GOMAXPROCS. It changes no score, and does not bound the reading of a file.
func Cores(n int) Option { return func(o *options) { o.cores = n } }
