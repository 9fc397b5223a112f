package plan

import (
	"slices"
	"strings"

	"github.com/pprflow/pprflow/internal/kernel/bound"
	"github.com/pprflow/pprflow/internal/kernel/push"
	"github.com/pprflow/pprflow/messages"
)

// The defaults of a query. That of δ depends on the graph: see DefaultDelta.
const (
	DefaultDamping  = 0.85
	DefaultEpsilon  = 0.1
	DefaultFailProb = 0.001
)

// DefaultDelta is ten times the mean score on a graph of n nodes, but at most 1e-4.
func DefaultDelta(n int) float64 { return min(10/float64(n), 1e-4) }

// Method is a way to answer a query.
type Method string

// The values of --method, then the methods that only the planner picks.
const (
	Auto          Method = "auto"
	FwBw          Method = "fwbw"
	FwBwL1        Method = "fwbw-l1"
	Bidirectional Method = "bidirectional"
	MatrixMax     Method = "matrix-max"
	MatrixAvg     Method = "matrix-avg"
	Sweep         Method = "sweep"

	Exact    Method = "exact"
	Forward  Method = "forward"
	Backward Method = "backward"
)

// OperatorNorm reports whether the method bounds the error of the matrix as a
// whole, in place of each score's.
func (m Method) OperatorNorm() bool { return m == MatrixMax || m == MatrixAvg }

// Solves reports whether the method sweeps the whole graph, in place of pushing.
func (m Method) Solves() bool { return m == Exact || m == Sweep }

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
	Methods    = []Method{Auto, FwBw, FwBwL1, Bidirectional, MatrixMax, MatrixAvg, Sweep}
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
	Method     Method
	Partition  Partition
	Merge      push.Merge
	// Groups is how many groups each tile of sources is split into.
	Groups int
}

// Alpha returns the restart probability.
func (s *Settings) Alpha() float64 { return 1 - s.Damping }

// SettingsOf reads the parameters of a query on a graph of n nodes. An error
// names the parameter as name spells it, given the field's name on the wire.
func SettingsOf(q *messages.Query, n int, name func(field string) string) (Settings, error) {
	r := reader{name: name}
	s := Settings{
		Damping: r.number("damping", q.Damping, DefaultDamping, 0, 0.9999),
		Bound: bound.Bound{
			Epsilon:  r.number("epsilon", q.Epsilon, DefaultEpsilon, 1e-9, 0.99),
			Delta:    r.number("delta", q.Delta, DefaultDelta(n), 1e-15, 1),
			FailProb: r.number("fail_prob", q.FailProb, DefaultFailProb, 1e-30, 0.99),
		},
		RandomSeed: q.RandomSeed,
		Top:        min(q.Top, 1<<31-1),
		Groups:     q.Groups,
		Method:     choice(&r, "method", q.Method, Methods),
		Partition:  choice(&r, "partition", q.Partition, Partitions),
		Merge:      choice(&r, "merge", q.Merge, Merges),
	}
	if q.Top < 0 {
		r.fail("%s is %d, want 1 or more", name("top"), q.Top)
	}
	if q.Groups < 0 || q.Groups > MaxGroups {
		r.fail("%s is %d, want 1 to %d", name("groups"), q.Groups, MaxGroups)
	}
	if q.Exact {
		if s.Method != Auto {
			r.fail("%s and %s %s exclude each other", name("exact"), name("method"), s.Method)
		}
		s.Method = Exact
	}

	sources := len(q.Sources)+len(q.Personalization) > 0 || q.AllSources
	if s.Method == Sweep && !sources && len(q.Pairs) == 0 {
		r.fail("%s %s needs sources", name("method"), Sweep)
	}

	// Some parameters are about the backward push or the matrix, and so choose it.
	matrix := len(q.Targets) > 0 && sources
	for _, need := range []struct {
		given, pairsToo bool
		what            string
	}{
		{s.Method == FwBwL1 || s.Method == Bidirectional, true, name("method") + " " + string(s.Method)},
		{s.Method.OperatorNorm(), false, name("method") + " " + string(s.Method)},
		{s.Partition.BySurrogate(), false, name("partition") + " " + string(s.Partition)},
		{q.Clustering, false, name("clustering")},
		{q.Index != "", true, name("index")},
	} {
		switch {
		case !need.given:
		case q.Exact:
			r.fail("%s and %s exclude each other", name("exact"), need.what)
		case s.Method == Sweep:
			r.fail("%s %s and %s exclude each other", name("method"), Sweep, need.what)
		case !matrix && (!need.pairsToo || len(q.Pairs) == 0):
			r.fail("%s needs both sources and a list of targets", need.what)
		case s.Method == Auto:
			s.Method = FwBw
		}
	}
	return s, r.err
}

// reader keeps the first error among several parameters.
type reader struct {
	name func(string) string
	err  error
}

func (r *reader) fail(format string, args ...any) {
	if r.err == nil {
		r.err = messages.ErrBadQuery.Withf(format, args...)
	}
}

func (r *reader) number(field string, given *float64, fallback, least, most float64) float64 {
	if given == nil {
		return fallback
	}
	if !(*given >= least && *given <= most) {
		r.fail("%s is %v, want %v to %v", r.name(field), *given, least, most)
	}
	return *given
}

func choice[T ~string](r *reader, field, given string, allowed []T) T {
	if given == "" {
		return allowed[0]
	}
	if !slices.Contains(allowed, T(given)) {
		r.fail("%s is %q, want one of %s", r.name(field), given, strings.Join(Names(allowed), ", "))
	}
	return T(given)
}

// Names returns the values of a parameter as plain strings.
func Names[T ~string](values []T) []string {
	names := make([]string, len(values))
	for i, v := range values {
		names[i] = string(v)
	}
	return names
}
