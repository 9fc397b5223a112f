package plan

import (
	"github.com/pprflow/pprflow/internal/kernel/bound"
	"github.com/pprflow/pprflow/internal/kernel/push"
)

// The defaults of a query. That of δ depends on the graph: see DefaultDelta.
const (
	DefaultDamping  = 0.85
	DefaultEpsilon  = 0.1
	DefaultFailProb = 0.001
)

// DefaultDelta is ten times the mean score on a graph of n nodes, but at most 1e-4.
func DefaultDelta(n int) float64 { return min(10/float64(n), 1e-4) }

// Method is the name of a route, as --method takes it and --stats reports it.
type Method string

// Auto leaves the choice of route to the planner.
const Auto Method = "auto"

// Partition is a way to group sources.
type Partition string

// The values of --partition.
const (
	Clustered      Partition = "clustered"
	Even           Partition = "even"
	StableRank     Partition = "srank"
	StableRankFast Partition = "srank-fast"
)

// BySurrogate reports whether the partition works on the sources' surrogate scores.
func (p Partition) BySurrogate() bool { return p == StableRank || p == StableRankFast }

// The values that a query may give, with the default first.
var (
	Partitions = []Partition{Clustered, Even, StableRank, StableRankFast}
	Merges     = []push.Merge{push.MergeAuto, push.MergeAlways, push.MergeNever}
)

// MaxGroups is the most groups that a tile of sources can be split into.
const MaxGroups = 1024

// Settings are a query's parameters, checked and with their defaults filled in.
type Settings struct {
	Damping    float64
	Bound      bound.Bound
	RandomSeed uint64
	Top        int
	// Floor, unless it is 0, is the score below δ down to which a ranking goes on.
	Floor     float64
	Method    Method
	Partition Partition
	Merge     push.Merge
	// Groups is how many groups each tile of sources is split into.
	Groups int
}

// Alpha returns the restart probability.
func (s *Settings) Alpha() float64 { return 1 - s.Damping }

// Names returns the values of a parameter as plain strings.
func Names[T ~string](values []T) []string {
	names := make([]string, len(values))
	for i, v := range values {
		names[i] = string(v)
	}
	return names
}
