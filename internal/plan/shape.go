package plan

import "github.com/pprflow/pprflow/messages"

// Shape is which scores a query asks for. Its values are stored with jobs.
type Shape uint8

// The shapes. A row of the answer is a source, except with TargetsAlone.
const (
	// Matrix is each listed target from each source.
	Matrix Shape = iota + 1
	// SourcesAlone is every node, or the best few, from each source.
	SourcesAlone
	// TargetsAlone is every source, or the best few, for each target.
	TargetsAlone
	// Pairs is a list of sources, each with targets of its own.
	Pairs
)

// Shapes lists the shapes.
var Shapes = []Shape{Matrix, SourcesAlone, TargetsAlone, Pairs}

// ShapeOf reads the shape from a query's lists. Nothing else looks at which of
// them are empty.
func ShapeOf(q *messages.Query) Shape {
	switch {
	case len(q.Pairs) > 0:
		return Pairs
	case q.ByTarget, len(q.Sources) == 0 && len(q.Personalization) == 0 && !q.AllSources && q.SourceKind == "":
		return TargetsAlone
	case len(q.Targets) > 0, q.Dense && q.TargetKind != "": // whose nodes are then the columns
		return Matrix
	}
	return SourcesAlone
}
