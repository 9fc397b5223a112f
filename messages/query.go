// Package messages holds what a client and the pprflow service say to each
// other: the subjects, the query, its results and the error codes. Every type
// travels as msgpack or JSON under the same field names. docs/protocol.md
// describes the exchange for other languages.
package messages

// Version is the format version of the messages in this package.
const Version = 1

// Query asks for Personalized PageRank scores. Its lists give it one of four
// shapes:
//
//   - sources and targets: the score of each target from each source;
//   - sources alone: every score above zero from each source;
//   - targets alone: every source's score above zero for each target;
//   - pairs: the listed scores and no others.
//
// Sources are given by one of Sources, AllSources, SourceKind and Personalization.
type Query struct {
	// Version is the format version. Zero means 1.
	Version int `json:"version,omitempty"`
	// ID is the batch's UUID. The service draws one if it is empty.
	ID string `json:"id,omitempty"`
	// Graph names a stored graph.
	Graph string `json:"graph,omitempty"`
	// MaxStaleness lets the query miss the updates of the last so many seconds, to save
	// the wait for them. With zero it sees all that were acknowledged before it was sent.
	MaxStaleness float64 `json:"max_staleness,omitempty"`

	Sources         []string  `json:"sources,omitempty"`
	AllSources      bool      `json:"all_sources,omitempty"`
	Personalization []SeedSet `json:"personalization,omitempty"`
	Targets         []string  `json:"targets,omitempty"`
	AllTargets      bool      `json:"all_targets,omitempty"`
	// Pairs holds lists of two labels: a source, then a target.
	Pairs [][]string `json:"pairs,omitempty"`

	// A node's kind is the part of its label before the first colon, as in "user:7".
	// SourceKind makes every node of that kind a source. TargetKind scores only nodes of
	// that kind: those among Targets or, with no list, all of them.
	SourceKind string `json:"source_kind,omitempty"`
	TargetKind string `json:"target_kind,omitempty"`
	// ByTarget goes with SourceKind and targets. It gives each target a row, as for
	// targets alone, which holds the sources of that kind.
	ByTarget bool `json:"by_target,omitempty"`

	// Top keeps only the best scores of each row. Zero keeps all.
	Top int `json:"top,omitempty"`
	// ExcludeSources leaves a row's own node, or its seeds, out of the row.
	ExcludeSources bool `json:"exclude_sources,omitempty"`
	// ExcludeNeighbors leaves out the nodes that a row's source, or any of its seeds,
	// has an edge to. From a target's row it leaves out those with an edge to it.
	ExcludeNeighbors bool `json:"exclude_neighbors,omitempty"`
	// DegreeExponent is β, from 0 to 2. Each score, and its bound, is divided by
	// max(1, the target's in-edges)^β before it is ranked.
	DegreeExponent float64 `json:"degree_exponent,omitempty"`
	// SkipUnknown drops labels that the graph lacks, instead of failing.
	SkipUnknown bool `json:"skip_unknown,omitempty"`
	// Dense makes a row with no list to follow hold every node, zeros
	// included, in the graph's node order.
	Dense bool `json:"dense,omitempty"`

	// Damping is the probability that a walk goes on. Nil means 0.85.
	Damping *float64 `json:"damping,omitempty"`
	// Each score is within Epsilon·max(score, Delta) of the truth with
	// probability at least 1−FailProb. Nil means 0.1, min(10/nodes, 1e-4)
	// and 0.001.
	Epsilon  *float64 `json:"epsilon,omitempty"`
	Delta    *float64 `json:"delta,omitempty"`
	FailProb *float64 `json:"fail_prob,omitempty"`
	// Exact asks for an ℓ1 error of at most 1e-9 for each source.
	Exact bool `json:"exact,omitempty"`
	// RandomSeed fixes the walks, and so the answer.
	RandomSeed uint64 `json:"random_seed,omitempty"`

	// Method, Partition, Groups, Merge and Index take the values of the
	// command's flags of the same names. Left empty, the planner chooses.
	Method    string `json:"method,omitempty"`
	Partition string `json:"partition,omitempty"`
	Groups    int    `json:"groups,omitempty"`
	Merge     string `json:"merge,omitempty"`
	Index     string `json:"index,omitempty"`
	// Clustering asks for Stats.Clustering, which costs extra work.
	Clustering bool `json:"clustering,omitempty"`

	// Explain asks for an Explanation in place of rows. The query then has one source or
	// seed set, and one target, and Top is how many shares to list: 5 if it is zero.
	Explain bool `json:"explain,omitempty"`
	// Paths is how many paths an explanation lists, from 0 to 100. Nil means 3.
	Paths *int `json:"paths,omitempty"`

	// Timeout is the seconds after which the batch ends with
	// ErrDeadlineExceeded. Zero means the service's default.
	Timeout float64 `json:"timeout,omitempty"`
	// Packed asks for the compact form of long rows: see Result.Labels.
	Packed bool `json:"packed,omitempty"`
	// Parts says that the query was too long for one message and was uploaded
	// in this many parts. Only ID may accompany it.
	Parts int `json:"parts,omitempty"`
}

// SeedSet is a source made of several nodes, among which a walk restarts in
// proportion to their weights. A repeated node adds up.
type SeedSet struct {
	// Name stands as the source of the set's row.
	Name  string   `json:"name,omitempty"`
	Nodes []string `json:"nodes"`
	// Weights has one entry for each node. Nil means equal weights.
	Weights []float64 `json:"weights,omitempty"`
}

// Receipt answers a submission: the batch is accepted unless Error is set.
type Receipt struct {
	Version int    `json:"version"`
	ID      string `json:"id"`
	// GraphVersion is the version of the graph that the batch stays on.
	GraphVersion string `json:"graph_version,omitempty"`
	// Revision is the revision that it stays on. A graph that has had no update is at 0.
	Revision uint64 `json:"revision,omitempty"`
	// IndexVersion is the version of its index, if it has one.
	IndexVersion string `json:"index_version,omitempty"`
	// Method is how the planner chose to answer: see Stats.Method.
	Method string `json:"method,omitempty"`
	// Rows is how many rows the answer has.
	Rows int `json:"rows,omitempty"`
	// Columns is the length of every row, where all rows hold the same nodes.
	Columns int `json:"columns,omitempty"`
	// Pairs says that the query is a list of pairs, so each row is one score.
	Pairs bool `json:"pairs,omitempty"`
	// Skipped counts the labels that SkipUnknown dropped.
	Skipped int    `json:"skipped,omitempty"`
	Error   *Error `json:"error,omitempty"`
}
