package messages

// Explanation says how one score arises. A score is the share of the walks from the
// source that stop at the target, and this splits those walks up in two ways:
//
//	Score = all of Seeds = Start + all of Steps
//
// The score, each share and any sum of the shares of one list are all within the
// query's bound, ε·max(value, δ), at once with probability 1 − p.
type Explanation struct {
	// Source is a label, or the name of a seed set.
	Source string  `json:"source"`
	Target string  `json:"target"`
	Score  float64 `json:"score"`

	// Seeds splits the score by the node that a walk starts at.
	Seeds Shares `json:"seeds"`
	// Start is the share of the walk of no steps. It is zero unless the target is the
	// source, or one of its seeds.
	Start float64 `json:"start"`
	// Steps splits the rest of the score by the node that a walk's first step reaches.
	Steps Shares `json:"steps"`

	// Paths are the heaviest from a seed to the target that visit no node twice,
	// heaviest first. Their shares are computed, not estimated.
	Paths []Path `json:"paths,omitempty"`
	// PathsCut says that the search ran out of work. Paths are still the heaviest,
	// but there may be more that were asked for.
	PathsCut bool `json:"paths_cut,omitempty"`

	// Skipped and Stats are those of the Result that carries the explanation. On the
	// wire they stand only there.
	Skipped int    `json:"skipped,omitempty"`
	Stats   *Stats `json:"stats,omitempty"`
}

// Shares splits a score among nodes. Those whose share is zero are left out.
type Shares struct {
	// Largest holds the largest few, largest first.
	Largest []Share `json:"largest,omitempty"`
	// Others counts the remaining nodes, and Remainder is the sum of their shares.
	Others    int     `json:"others"`
	Remainder float64 `json:"remainder"`
}

// Share is the part of a score that comes through one node.
type Share struct {
	Node  string  `json:"node"`
	Share float64 `json:"share"`
}

// Path is the part of a score that comes from the walks which visit just these nodes,
// in this order.
type Path struct {
	Nodes []string `json:"nodes"`
	Share float64  `json:"share"`
}
