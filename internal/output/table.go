package output

import (
	"io"
	"strconv"

	"github.com/rivo/uniseg"

	"github.com/pprflow/pprflow/messages"
)

const (
	// tableLookahead is how many lines are measured before any is printed.
	tableLookahead = 4096
	// maxColumnWidth keeps one very long label from spreading every line. Such a
	// label is still printed whole.
	maxColumnWidth = 60
	columnGap      = 2
)

// table aligns its columns a block of lines at a time. They only ever widen.
type table struct {
	sink
	pending                  []tableLine
	sourceWidth, targetWidth int
}

type tableLine struct {
	source, target cell
	score          string
}

// cell is a printable label and the number of terminal columns that it takes.
type cell struct {
	text  string
	width int
}

func newCell(label string) cell {
	text := Printable(label)
	return cell{text, uniseg.StringWidth(text)}
}

func newTable(w io.Writer, header [2]string) *table {
	t := &table{sink: sink{w: w}}
	t.add(header[0], header[1], "score")
	return t
}

func (t *table) Write(row messages.Row) error {
	s, err := sidesOf(row)
	if err != nil {
		return err
	}
	for i, score := range row.Scores {
		source, target := s.pair(i)
		t.add(source, target, strconv.FormatFloat(score, 'g', 6, 64))
		if len(t.pending) == tableLookahead && t.print() != nil {
			break
		}
	}
	return t.err
}

func (t *table) add(source, target, score string) {
	line := tableLine{newCell(source), newCell(target), score}
	t.sourceWidth = max(t.sourceWidth, min(line.source.width, maxColumnWidth))
	t.targetWidth = max(t.targetWidth, min(line.target.width, maxColumnWidth))
	t.pending = append(t.pending, line)
}

func (t *table) print() error {
	for _, line := range t.pending {
		t.appendCell(line.source, t.sourceWidth)
		t.appendCell(line.target, t.targetWidth)
		t.buffer = append(append(t.buffer, line.score...), '\n')
		if t.full() && t.flush() != nil {
			break
		}
	}
	t.pending = t.pending[:0]
	return t.flush()
}

func (t *table) appendCell(c cell, width int) {
	t.buffer = append(t.buffer, c.text...)
	for range max(width-c.width, 0) + columnGap {
		t.buffer = append(t.buffer, ' ')
	}
}

func (t *table) Close() error { return t.print() }
