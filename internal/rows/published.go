package rows

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"slices"

	"github.com/cespare/xxhash/v2"

	"github.com/pprflow/pprflow/messages"
)

// labelsOf returns the labels that a row's scores belong to.
func labelsOf(chunk *messages.Result, row *messages.Row) []string {
	switch {
	case len(row.Packed)+len(row.Mask) > 0:
		return chunk.Labels
	case len(row.Sources) > 0:
		return row.Sources
	}
	return row.Targets
}

// Completed counts the rows whose last piece is in a chunk.
func Completed(chunk *messages.Result) (count int) {
	for i := range chunk.Rows {
		if row := &chunk.Rows[i]; row.Offset+len(labelsOf(chunk, row)) >= row.Total {
			count++
		}
	}
	return count
}

// Key names a chunk by which parts of which rows it holds. So a chunk that is
// dropped as a repeat of its key can never take other rows with it.
func Key(chunk *messages.Result) string {
	places := make([]byte, 0, 8*len(chunk.Rows))
	for i := range chunk.Rows {
		row := &chunk.Rows[i]
		places = binary.AppendUvarint(binary.AppendUvarint(places, uint64(row.Index)), uint64(row.Offset))
		if row.Total > 0 {
			places = binary.AppendUvarint(places, uint64(len(labelsOf(chunk, row))))
		}
	}
	return fmt.Sprintf("%d-%016x", len(chunk.Rows), xxhash.Sum64(places))
}

// Published is what a batch's earlier runs have published, so that a later one can
// leave that out, however it cuts its chunks. Fill it with Add, then call Sort.
type Published struct {
	// Whole lists the rows that came in one piece.
	Whole  []uint32
	Pieces []Piece
}

// Piece is part of a long row, and a hash of its labels.
type Piece struct {
	Index, Offset, Length, Total int
	Labels                       uint64
}

func pieceOf(chunk *messages.Result, row *messages.Row) Piece {
	labels, hash := labelsOf(chunk, row), xxhash.New()
	for _, label := range labels {
		_, _ = hash.Write(binary.AppendUvarint(nil, uint64(len(label)))) // a hash never fails
		_, _ = hash.WriteString(label)
	}
	return Piece{row.Index, row.Offset, len(labels), cmp.Or(row.Total, len(labels)), hash.Sum64()}
}

// Add notes a chunk.
func (p *Published) Add(chunk *messages.Result) {
	for i := range chunk.Rows {
		if row := &chunk.Rows[i]; row.Total == 0 {
			p.Whole = append(p.Whole, uint32(row.Index))
		} else {
			p.Pieces = append(p.Pieces, pieceOf(chunk, row))
		}
	}
}

// Sort readies p for Without.
func (p *Published) Sort() {
	slices.Sort(p.Whole)
	slices.SortFunc(p.Pieces, func(a, b Piece) int { return cmp.Or(a.Index-b.Index, a.Offset-b.Offset) })
	p.Pieces = slices.Compact(p.Pieces)
}

// Count sorts p, and returns how many rows it has all of.
func (p *Published) Count() int {
	p.Sort()
	whole, lengths := slices.Clone(p.Whole), map[int]int{}
	for _, piece := range p.Pieces {
		if lengths[piece.Index] += piece.Length; lengths[piece.Index] >= piece.Total {
			whole = append(whole, uint32(piece.Index))
		}
	}
	slices.Sort(whole)
	return len(slices.Compact(whole))
}

// Without returns a chunk less what has been published.
//
// It fails if a long ranking was left half published, and now comes out in another
// order, as it can on another processor. The halves would not make one ranking.
func (p *Published) Without(chunk *messages.Result) (messages.Result, error) {
	rest := *chunk
	rest.Rows = nil
	for i := range chunk.Rows {
		row := &chunk.Rows[i]
		published, err := p.has(chunk, row)
		if err != nil {
			return rest, err
		}
		if !published {
			rest.Rows = append(rest.Rows, *row)
		}
	}
	return rest, nil
}

func (p *Published) has(chunk *messages.Result, row *messages.Row) (bool, error) {
	if _, whole := slices.BinarySearch(p.Whole, uint32(row.Index)); whole {
		return true, nil
	}
	find := func(index int) int {
		at, _ := slices.BinarySearchFunc(p.Pieces, index, func(piece Piece, index int) int { return piece.Index - index })
		return at
	}
	earlier, length := p.Pieces[find(row.Index):find(row.Index+1)], 0
	for _, piece := range earlier {
		length += piece.Length
	}
	if len(earlier) == 0 || length >= earlier[0].Total {
		return len(earlier) > 0, nil
	}
	now := pieceOf(chunk, row)
	for _, piece := range earlier {
		if piece == now {
			return true, nil
		}
		if piece.Total != now.Total || piece.Offset < now.Offset+now.Length && now.Offset < piece.Offset+piece.Length {
			return false, fmt.Errorf("row %d was half published when the batch started again, and now differs: submit the query again", row.Index)
		}
	}
	return false, nil
}
