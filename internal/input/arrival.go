package input

import (
	"bytes"
	"context"
	"errors"
	"io"
	"slices"
	"time"

	"github.com/pprflow/pprflow/internal/waiting"
)

const (
	// sampleWait is how long the first row waits for others, which help to show the layout.
	sampleWait = 200 * time.Millisecond
	// flushWait is how long any later row waits for others.
	flushWait = 20 * time.Millisecond
)

// arrivals reads text that comes over time, as from a pipe that stays open. It reads aside,
// so that it can call flush soon after any text, whether or not more comes.
type arrivals struct {
	ctx    context.Context
	chunks chan []byte
	end    error // set before chunks is closed
	ended  bool
	unread []byte

	flush func() error
	due   <-chan time.Time // nil if nothing was read since the last flush
}

func newArrivals(ctx context.Context, r io.Reader, flush func() error) *arrivals {
	a := &arrivals{ctx: ctx, chunks: make(chan []byte, 64), flush: flush}
	go func() {
		defer close(a.chunks)
		for buffer := make([]byte, sourceBuffer); a.end == nil; {
			var n int
			n, a.end = r.Read(buffer)
			select {
			case a.chunks <- slices.Clone(buffer[:n]):
			case <-ctx.Done():
				a.end = ctx.Err()
			}
		}
	}()
	return a
}

// receive adds the next chunk to the unread text, unless the timer fires first.
func (a *arrivals) receive(timer <-chan time.Time) (fired bool) {
	select {
	case chunk, ok := <-a.chunks:
		if a.ended = !ok; len(a.unread) == 0 {
			a.unread = chunk
		} else {
			a.unread = append(a.unread, chunk...)
		}
	case <-timer:
		return true
	case <-a.ctx.Done():
		a.ended = true
	}
	return false
}

func (a *arrivals) Read(p []byte) (int, error) {
	for len(a.unread) == 0 {
		if err := a.ctx.Err(); err != nil {
			return 0, err
		} else if a.ended {
			return 0, a.end
		}
		if len(a.chunks) > 0 { // a backlog fills whole updates
			a.receive(nil)
		} else if a.receive(a.due) {
			a.due = nil
			if err := a.flush(); err != nil {
				return 0, err
			}
		}
	}
	if a.due == nil {
		a.due = time.After(flushWait)
	}
	n := copy(p, a.unread)
	a.unread = a.unread[n:]
	return n, nil
}

// head waits until the whole lines so far have a row of data, and a moment longer for more.
// It returns them without consuming them.
func (a *arrivals) head(hasData func([]byte) bool) []byte {
	var timer <-chan time.Time
	var wait *waiting.Wait
	defer func() { wait.End() }()
	for late := false; ; late = a.receive(timer) {
		head := a.unread[:bytes.LastIndexByte(a.unread, '\n')+1]
		switch {
		case a.ended && a.ctx.Err() == nil && errors.Is(a.end, io.EOF), len(head) == 0 && len(a.unread) >= maxLine:
			return a.unread
		case a.ended, late, len(a.unread) >= maxLine, countContent(head) >= sampleRows:
			return head
		case timer != nil:
		case hasData(head):
			timer = time.After(sampleWait)
		case wait == nil && countContent(head) > 0:
			wait = waiting.Begin(a.ctx, "a row below the header")
		}
	}
}

// hasData reports whether the last line of head is an edge for certain. A header alone does
// not show which columns hold numbers, and may itself turn out to be an edge.
func (c *collector) hasData(head []byte) bool {
	lines := slices.Collect(content(head))
	if len(lines) == 0 {
		return false
	}
	cells := edgeDialect(head).cells(lines[len(lines)-1])
	if slices.ContainsFunc(cells, isNumber) || slices.ContainsFunc(cells, isDict) {
		return !isPandasDefault(cells)
	}
	if len(lines) == 1 && (len(cells) < 2 || len(cells) > 2 && c.columns == nil && !c.opts.Unweighted) {
		return false // no edge, so a title or a header of unknown names
	}
	how := c.judgeHeader(cells)
	return how == unlikely || how == likely && len(lines) > 1
}
