// Package rows puts chunks of results back together. Chunks come in any order,
// may repeat, may be packed, and may each hold only a piece of a row.
package rows

import (
	"fmt"
	"slices"

	"github.com/pprflow/pprflow/messages"
)

// Sorter takes chunks and gives whole, unpacked rows in order. It holds only
// the rows that have come early. The zero value is ready.
type Sorter struct {
	// Reuse lets each row that Next unpacks take the memory of the last.
	Reuse  bool
	scores []float64

	next  int
	early map[int][]piece // by row, in order of offset
	// Rows with equal lists of labels share one slice where that is cheap to see.
	labels, joined []string
}

// piece is a row, or part of one. It stays packed for as long as it waits.
type piece struct {
	messages.Row
	length, width int
	byTarget      bool
}

func (p *piece) labels() *[]string {
	if p.byTarget {
		return &p.Sources
	}
	return &p.Targets
}

// Add takes a chunk's rows, and drops those that it has had before.
func (s *Sorter) Add(chunk *messages.Result) error {
	if s.early == nil {
		s.early = map[int][]piece{}
	}
	if len(chunk.Labels) > 0 && !slices.Equal(chunk.Labels, s.labels) {
		s.labels = chunk.Labels
	}
	for _, row := range chunk.Rows {
		p := piece{Row: row, length: len(row.Scores), byTarget: len(row.Sources) > 0}
		if len(row.Packed)+len(row.Mask) > 0 {
			p.length, p.width, p.byTarget = len(chunk.Labels), chunk.Width, chunk.ByTarget
			if err := checkPacked(&row, p.length, p.width); err != nil {
				return err
			}
			*p.labels() = s.labels
		}
		if len(*p.labels()) != p.length {
			return fmt.Errorf("row %d has %d scores for %d labels", row.Index, p.length, len(*p.labels()))
		}
		pieces := s.early[row.Index]
		at, repeat := slices.BinarySearchFunc(pieces, row.Offset, func(p piece, offset int) int { return p.Offset - offset })
		if !repeat && row.Index >= s.next {
			s.early[row.Index] = slices.Insert(pieces, at, p)
		}
	}
	return nil
}

// Next returns the next row, if all of it has come.
func (s *Sorter) Next() (messages.Row, bool) {
	pieces := s.early[s.next]
	length := 0
	for _, p := range pieces {
		if p.Offset != length {
			return messages.Row{}, false
		}
		length += p.length
	}
	if len(pieces) == 0 || length < pieces[0].Total {
		return messages.Row{}, false
	}
	delete(s.early, s.next)
	s.next++

	whole := pieces[0]
	if len(pieces) > 1 || whole.width > 0 {
		if !s.Reuse || cap(s.scores) < length {
			s.scores = make([]float64, length)
		}
		whole.Scores = s.scores[:length:length]
		for _, p := range pieces {
			unpack(whole.Scores[p.Offset:][:p.length], &p.Row, p.width)
		}
	}
	if len(pieces) > 1 {
		*whole.labels() = s.join(pieces, length)
	}
	whole.Packed, whole.Mask, whole.Total = nil, nil, 0
	return whole.Row, true
}

// Count is how many rows Next has returned.
func (s *Sorter) Count() int { return s.next }

func (s *Sorter) join(pieces []piece, length int) []string {
	same := len(s.joined) == length
	for _, p := range pieces {
		same = same && slices.Equal(*p.labels(), s.joined[p.Offset:p.Offset+p.length])
	}
	if !same {
		s.joined = make([]string, 0, length)
		for _, p := range pieces {
			s.joined = append(s.joined, *p.labels()...)
		}
	}
	return s.joined
}
