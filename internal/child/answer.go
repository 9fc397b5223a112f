package child

import (
	"time"

	"github.com/pprflow/pprflow/internal/local"
	"github.com/pprflow/pprflow/messages"
)

// partEvery is the longest that rows are held back while more arrive.
const partEvery = 100 * time.Millisecond

// partEntries bounds the entries of a part's rows, zeros included, unless it has only one row.
const partEntries = 1 << 24

// answer gathers rows into parts. Nodes go as numbers: places in a list of labels that the
// parent keeps, and that each part brings up to date.
type answer struct {
	call *call
	// number returns a label's place. It may add the label to fresh.
	number func(label string) uint32
	// The parent's list is to be its first kept labels, and then fresh.
	kept  int
	fresh []string

	revision   uint64
	rows       int  // of the whole answer
	full       bool // every row has the same nodes, which the parent knows
	byTarget   bool
	targetKind string

	// Full rows leave out their zeros, and nodes then holds the others' places in the part,
	// until a part shows that most are not zero.
	keepZeros bool
	entries   int

	heads  []string
	ends   []int64
	nodes  []int32
	scores []float64
	narrow []float32
	sent   time.Time
}

// localAnswer numbers nodes as the revision does.
func (c *call) localAnswer(h *held, v *local.Version) *answer {
	a := &answer{call: c, revision: v.Number, sent: time.Now()}
	if known := c.request.Known; h.keepsNumbers(known[0]) {
		a.kept = int(known[1])
	}
	for node := a.kept; node < v.Graph.Nodes(); node++ {
		a.fresh = append(a.fresh, v.Graph.Label(uint32(node)))
	}
	a.number = func(label string) uint32 {
		node, _ := v.Graph.Find(label) // the label came from this graph
		return node
	}
	return a
}

// serviceAnswer numbers nodes in the order that they turn up.
func (c *call) serviceAnswer(receipt messages.Receipt) *answer {
	a := &answer{call: c, revision: receipt.Revision, rows: receipt.Rows, sent: time.Now()}
	a.full, a.targetKind = c.request.Query.Dense || c.request.Pairs, c.request.Query.TargetKind
	numbers := map[string]uint32{}
	a.number = func(label string) uint32 {
		node, ok := numbers[label]
		if !ok {
			node = uint32(len(numbers))
			numbers[label], a.fresh = node, append(a.fresh, label)
		}
		return node
	}
	return a
}

func (a *answer) add(row messages.Row) error {
	if len(a.heads) > 0 && (8*len(a.scores) >= partBytes || a.entries+len(row.Scores) > partEntries || time.Since(a.sent) >= partEvery) {
		if err := a.call.part(a.take()...); err != nil {
			return err
		}
	}
	head, labels := row.Source, row.Targets
	if a.byTarget = row.Target != ""; a.byTarget {
		head, labels = row.Target, row.Sources
	}
	switch {
	case !a.full:
		a.scores = append(a.scores, row.Scores...)
		for _, label := range labels {
			a.nodes = append(a.nodes, int32(a.number(label)))
		}
	case a.keepZeros:
		a.scores = append(a.scores, row.Scores...)
	default:
		for i, score := range row.Scores {
			if score != 0 {
				a.nodes, a.scores = append(a.nodes, int32(a.entries+i)), append(a.scores, score)
			}
		}
	}
	a.entries += len(row.Scores)
	a.heads, a.ends = append(a.heads, head), append(a.ends, int64(a.entries))
	return nil
}

// take returns the rows so far, in sections that are valid until the next add.
func (a *answer) take() []section {
	numbers, byTarget := a.call.request.Numbers, int64(0)
	if a.byTarget {
		byTarget = 1
	}
	sections := []section{
		{codeInt64, bytesOf([]int64{int64(a.revision), int64(a.rows), int64(a.kept), byTarget})},
		labelSection(a.fresh, numbers), labelSection(a.heads, numbers),
		{codeInt64, bytesOf(a.ends)}, {codeInt32, bytesOf(a.nodes)}, a.scoreSection(), {codeBytes, []byte(a.targetKind)},
	}
	a.kept, a.fresh, a.sent = a.kept+len(a.fresh), nil, time.Now()
	a.keepZeros, a.entries = 3*len(a.scores) > a.entries, 0
	a.heads, a.ends, a.nodes, a.scores = a.heads[:0], a.ends[:0], a.nodes[:0], a.scores[:0]
	return sections
}

// scoreSection halves the scores' size where that loses nothing, as with all estimates.
func (a *answer) scoreSection() section {
	a.narrow = a.narrow[:0]
	for _, score := range a.scores {
		if float64(float32(score)) != score {
			return section{codeFloat64, bytesOf(a.scores)}
		}
		a.narrow = append(a.narrow, float32(score))
	}
	return section{codeFloat32, bytesOf(a.narrow)}
}
