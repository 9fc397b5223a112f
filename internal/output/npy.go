package output

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"strings"

	"github.com/pprflow/pprflow/messages"
)

// npy writes version 1.0 of NumPy's array format. The header waits for the first
// row, which shows whether rows are sources or targets.
type npy struct {
	sink
	rows, columns int
	vector        bool
	written       int
}

func newNPY(w io.Writer, options Options) (Writer, error) {
	n := &npy{sink: sink{w: w}, rows: options.Rows, columns: options.Columns, vector: options.Vector}
	if n.vector {
		n.columns = 1
	}
	if n.rows > 0 && n.columns <= 0 {
		return nil, errors.New(".npy holds a matrix, and these rows do not all list the same nodes: drop --top and --exclude-sources, or choose another --format")
	}
	if file, ok := w.(Reserver); ok {
		const headerBytes = 128
		file.Reserve(headerBytes + 8*int64(n.rows)*int64(n.columns))
	}
	n.buffer = make([]byte, 0, bufferBytes)
	return n, nil
}

// appendHeader describes a sources × targets matrix. Rows that are targets are
// its columns, so they already lie in Fortran order.
func (n *npy) appendHeader(byTarget bool) {
	const magic, lengthBytes, alignment = "\x93NUMPY\x01\x00", 2, 64
	order, shape := "False", fmt.Sprintf("(%d, %d)", n.rows, n.columns)
	if n.vector {
		shape = fmt.Sprintf("(%d,)", n.rows)
	} else if byTarget {
		order, shape = "True", fmt.Sprintf("(%d, %d)", n.columns, n.rows)
	}
	header := fmt.Sprintf("{'descr': '<f8', 'fortran_order': %s, 'shape': %s, }", order, shape)
	header += strings.Repeat(" ", alignment-1-(len(magic)+lengthBytes+len(header))%alignment) + "\n"
	n.buffer = binary.LittleEndian.AppendUint16(append(n.buffer, magic...), uint16(len(header)))
	n.buffer = append(n.buffer, header...)
}

func (n *npy) Write(row messages.Row) error {
	if len(row.Scores) != n.columns {
		return fmt.Errorf("row %d has %d scores, and the .npy array needs %d", row.Index, len(row.Scores), n.columns)
	}
	if n.written == n.rows {
		return fmt.Errorf("the .npy array has %d rows, and more came", n.rows)
	}
	if n.written == 0 {
		n.appendHeader(len(row.Sources) > 0)
	}
	n.written++
	for scores := row.Scores; len(scores) > 0; {
		count := min(len(scores), (bufferBytes-len(n.buffer))/8)
		buffer := n.buffer
		for _, score := range scores[:count] {
			buffer = binary.LittleEndian.AppendUint64(buffer, math.Float64bits(score))
		}
		n.buffer, scores = buffer, scores[count:]
		if n.full() && n.flush() != nil {
			break
		}
	}
	return n.err
}

func (n *npy) Close() error {
	if n.err == nil && n.written != n.rows {
		return fmt.Errorf("the .npy array has %d rows, and only %d came", n.rows, n.written)
	}
	if n.rows == 0 {
		n.appendHeader(false)
	}
	return n.flush()
}
