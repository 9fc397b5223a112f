package aggregator

import (
	"slices"

	"github.com/pprflow/pprflow/internal/job"
	"github.com/pprflow/pprflow/internal/plan"
	"github.com/pprflow/pprflow/internal/rows"
	"github.com/pprflow/pprflow/messages"
)

// The most that a chunk and a row take on the wire, apart from labels and scores.
const (
	chunkOverhead = 160
	rowOverhead   = 120
)

// chunker packs rows into chunks that each fit one message, and cuts a row that
// is too long for one into pieces.
type chunker struct {
	answer   job.Answer
	byTarget bool
	width    int // of a packed score
	// before and after count the columns of each row that other blocks hold.
	before, after int

	done []messages.Result
	open openChunk

	// For packed rows, the columns are cut into bands, each with its own chunks.
	labels []string
	bands  []band
}

type openChunk struct {
	chunk messages.Result
	bytes int
}

type band struct {
	lo, hi, labelBytes int
	open               openChunk
}

func newChunker(t *job.Tile) *chunker {
	spec := &t.Spec
	c := &chunker{answer: spec.Answer, byTarget: spec.Shape == plan.TargetsAlone, width: 4}
	if c.before, c.after = t.Margins(); spec.Plan.Promise == plan.L1 {
		c.width = 8
	}
	return c
}

// labelBytes returns the most that a label takes on the wire.
func (c *chunker) labelBytes(label string) int {
	size := len(label) + 5
	if c.answer.JSON {
		for _, b := range []byte(label) {
			if b < ' ' || b > '~' || b == '"' || b == '\\' || b == '<' || b == '>' || b == '&' {
				size += 5
			}
		}
	}
	return size
}

func (c *chunker) headBytes(head messages.Row) int {
	return rowOverhead + c.labelBytes(head.Source) + c.labelBytes(head.Target)
}

// add sends a row with labels of its own. It keeps both slices.
func (c *chunker) add(head messages.Row, labels []string, scores []float64) {
	scoreBytes := 9
	if c.answer.JSON {
		scoreBytes = 26
	}
	for lo := 0; ; {
		hi, size := lo, c.headBytes(head)
		for ; hi < len(labels); hi++ {
			next := c.labelBytes(labels[hi]) + scoreBytes
			if hi > lo && chunkOverhead+size+next > c.answer.ChunkBytes {
				break
			}
			size += next
		}
		row := head
		if row.Scores = scores[lo:hi]; c.byTarget {
			row.Sources = labels[lo:hi]
		} else {
			row.Targets = labels[lo:hi]
		}
		c.put(&c.open, row, lo, hi, len(labels), size, 0)
		if lo = hi; lo == len(labels) {
			return
		}
	}
}

// setColumns gives the labels of the rows that addFull will send.
func (c *chunker) setColumns(labels []string) {
	c.labels, c.bands = labels, []band{{}}
	for column, label := range labels {
		last, size := &c.bands[len(c.bands)-1], c.labelBytes(label)
		if last.hi > last.lo && last.labelBytes+size > c.answer.ChunkBytes/8 {
			c.bands = append(c.bands, band{lo: column})
			last = &c.bands[len(c.bands)-1]
		}
		last.hi, last.labelBytes = column+1, last.labelBytes+size
	}
}

// addFull sends a row that has a score for every column.
func (c *chunker) addFull(head messages.Row, scores []float64) {
	if !c.answer.Packed {
		c.add(head, c.labels, slices.Clone(scores))
		return
	}
	for i := range c.bands {
		b, row := &c.bands[i], head
		row.Packed, row.Mask = rows.Pack(scores[b.lo:b.hi], c.width)
		// A mask only saves room. Ignoring it keeps the chunks the same whatever the scores.
		size := (b.hi-b.lo)*c.width + 1
		if c.answer.JSON {
			size += size / 3 // base64
		}
		c.put(&b.open, row, b.lo, b.hi, len(scores), c.headBytes(head)+size, b.labelBytes)
		b.open.chunk.Labels, b.open.chunk.Width, b.open.chunk.ByTarget = c.labels[b.lo:b.hi], c.width, c.byTarget
	}
}

// put adds the piece of a row from lo up to hi, of size bytes, to a chunk whose
// own labels take reserved bytes.
func (c *chunker) put(open *openChunk, row messages.Row, lo, hi, total, size, reserved int) {
	if chunkOverhead+reserved+open.bytes+size > c.answer.ChunkBytes {
		c.close(open)
	}
	if total += c.before + c.after; hi-lo < total {
		row.Offset, row.Total = c.before+lo, total
	}
	open.chunk.Rows = append(open.chunk.Rows, row)
	open.bytes += size
}

func (c *chunker) close(open *openChunk) {
	if open.bytes > 0 {
		c.done = append(c.done, open.chunk)
	}
	*open = openChunk{}
}

func (c *chunker) finish() []messages.Result {
	c.close(&c.open)
	for i := range c.bands {
		c.close(&c.bands[i].open)
	}
	return c.done
}
