package messages

// Result is the reply to a query, or one message on a batch's results subject:
// a chunk of rows, or the end marker.
type Result struct {
	Version int    `json:"version"`
	ID      string `json:"id"`
	Rows    []Row  `json:"rows,omitempty"`
	// Labels and Width serve the rows that have Packed in place of Scores and
	// a list of labels: such a row holds one little-endian float of Width
	// bytes (4 or 8) for each of Labels.
	Labels []string `json:"labels,omitempty"`
	Width  int      `json:"width,omitempty"`
	// ByTarget says that Labels are sources, and each row is a target's.
	ByTarget bool `json:"by_target,omitempty"`
	// Explanation stands in place of rows, if the query has Explain set.
	Explanation *Explanation `json:"explanation,omitempty"`

	// End marks the last message of a batch. The fields below come with it.
	End     bool   `json:"end,omitempty"`
	State   State  `json:"state,omitempty"`
	Skipped int    `json:"skipped,omitempty"`
	Stats   *Stats `json:"stats,omitempty"`
	Error   *Error `json:"error,omitempty"`
}

// Row holds the scores of Targets from one Source or, for a query of targets
// alone, those of one Target from Sources. A list of pairs has a row a pair.
type Row struct {
	// Index is the row's place in the answer, from 0. Chunks come in any order.
	Index   int       `json:"index"`
	Source  string    `json:"source,omitempty"`
	Targets []string  `json:"targets,omitempty"`
	Target  string    `json:"target,omitempty"`
	Sources []string  `json:"sources,omitempty"`
	Scores  []float64 `json:"scores,omitempty"`
	Packed  []byte    `json:"packed,omitempty"`
	// Mask, if present, has a bit for each of the chunk's Labels, lowest bit first.
	// Packed then holds only the scores whose bit is set, and the others are 0.
	Mask []byte `json:"mask,omitempty"`
	// A row too long for one message comes in pieces. Total is then the length
	// of the whole row, and Offset the place of this piece in it.
	Offset int `json:"offset,omitempty"`
	Total  int `json:"total,omitempty"`
}

// State is where a batch stands.
type State string

// A batch is queued, then running, and then ends in one of the other states.
const (
	Queued           State = "queued"
	Running          State = "running"
	Done             State = "done"
	Failed           State = "failed"
	Cancelled        State = "cancelled"
	DeadlineExceeded State = "deadline_exceeded"
)
