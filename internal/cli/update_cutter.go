package cli

import (
	"bytes"
	"context"
	"errors"
	"slices"

	"github.com/google/uuid"

	"github.com/pprflow/pprflow/internal/input"
	"github.com/pprflow/pprflow/messages"
)

// part is one update, and the stretch of the input that it holds.
type part struct {
	update messages.Update
	// edges counts them as the file lists them. lastLine is 0 if the format has no lines.
	edges, lastLine int
}

// direction is what is known of the graph that is updated.
type direction int

const (
	directed direction = iota
	undirected
	asTheFileSays // the graph is yet to be made
	hidden        // this login may not look
)

// What msgpack takes at most, besides the text of labels.
const (
	labelBytes, weightBytes = 3, 9
	envelopeBytes           = 4 << 10 // the other fields, and the message's headers
)

// cutter is an input.EdgeSink that cuts edges into updates which a service will take.
type cutter struct {
	parts     chan<- part
	done      <-chan struct{}
	op        messages.Op
	room      int
	direction direction

	// next is the update under way, but for its change.
	next            messages.Update
	edges, lastLine int
	// text holds each source and then its target, which stop at ends.
	text     []byte
	ends     []int
	weights  []float64
	weighted bool
}

func newCutter(first messages.Update, op messages.Op, maxPayload int64, parts chan<- part) *cutter {
	// A log takes three quarters of a message. A larger one would gain nothing, and keep other clients waiting.
	return &cutter{parts: parts, op: op, room: int(min(maxPayload, 1<<20))/4*3 - envelopeBytes, next: first}
}

func (c *cutter) Note(text string) { notice("%s", text) }

func (c *cutter) Edge(e input.Edge) error {
	switch {
	case c.direction == asTheFileSays && e.Undirected:
		c.direction = undirected
	case c.direction == asTheFileSays:
		c.direction = directed
	case c.direction == undirected && !e.Undirected:
		return errors.New("the edge is directed, and those above it made the graph undirected: give --undirected or --directed")
	case c.direction == hidden && e.Undirected:
		return errors.New("the edge is undirected, and this login may not see whether the graph is: give --directed to send it as listed")
	}
	copies := 1
	if e.Undirected && c.direction == directed && !bytes.Equal(e.From, e.To) {
		copies = 2
	}
	count, each := len(c.weights)+copies, 2*labelBytes
	if c.weighted || e.Weight != 1 {
		each += weightBytes
	}
	if count > messages.MaxChanges || len(c.text)+copies*(len(e.From)+len(e.To))+count*each > c.room {
		if err := c.Flush(); err != nil {
			return err
		}
	}
	if c.add(e.From, e.To, e.Weight); copies == 2 {
		c.add(e.To, e.From, e.Weight)
	}
	c.edges, c.lastLine = c.edges+1, e.Line
	return nil
}

func (c *cutter) add(from, to []byte, weight float64) {
	c.text = append(append(c.text, from...), to...)
	c.ends = append(c.ends, len(c.text)-len(to), len(c.text))
	c.weights, c.weighted = append(c.weights, weight), c.weighted || weight != 1
}

func (c *cutter) Flush() error {
	if c.edges == 0 {
		return nil
	}
	return c.emit()
}

// emit hands over the update under way, and starts the next.
func (c *cutter) emit() error {
	u, count := c.next, len(c.weights)
	u.ID, u.Undirected = uuid.NewString(), u.Create && c.direction == undirected
	change := messages.Change{Op: c.op, Sources: make([]string, count), Targets: make([]string, count)}
	text, start := string(c.text), 0
	for i := range count {
		middle, end := c.ends[2*i], c.ends[2*i+1]
		change.Sources[i], change.Targets[i], start = text[start:middle], text[middle:end], end
	}
	if c.weighted {
		change.Weights = slices.Clone(c.weights)
	}
	if count > 0 {
		u.Changes = []messages.Change{change}
	}
	select {
	case c.parts <- part{u, c.edges, c.lastLine}:
	case <-c.done:
		return context.Canceled
	}
	// Only the first creates, so a graph that is deleted meanwhile stays so.
	c.next = messages.Update{Graph: u.Graph}
	c.edges, c.text, c.ends, c.weights, c.weighted = 0, c.text[:0], c.ends[:0], c.weights[:0], false
	return nil
}
