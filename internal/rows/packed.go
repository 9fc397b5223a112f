package rows

import (
	"encoding/binary"
	"fmt"
	"math"
	"math/bits"

	"github.com/pprflow/pprflow/messages"
)

// Pack returns a row's Packed and Mask, for floats of width bytes. It leaves out
// the zeros, which are most of many matrices, if that saves a quarter.
func Pack(scores []float64, width int) (packed, mask []byte) {
	kept := 0
	for _, x := range scores {
		if math.Float64bits(x) != 0 {
			kept++
		}
	}
	if maskBytes := (len(scores) + 7) / 8; kept*width+maskBytes <= len(scores)*width*3/4 {
		mask = make([]byte, maskBytes)
	} else {
		kept = len(scores)
	}
	packed = make([]byte, 0, kept*width)
	for i, x := range scores {
		if mask != nil {
			if math.Float64bits(x) == 0 {
				continue
			}
			mask[i/8] |= 1 << (i % 8)
		}
		if width == 4 {
			packed = binary.LittleEndian.AppendUint32(packed, math.Float32bits(float32(x)))
		} else {
			packed = binary.LittleEndian.AppendUint64(packed, math.Float64bits(x))
		}
	}
	return packed, mask
}

func checkPacked(row *messages.Row, labels, width int) error {
	kept := labels
	if len(row.Mask) > 0 {
		if len(row.Mask) != (labels+7)/8 || row.Mask[len(row.Mask)-1]>>((labels-1)%8)>>1 != 0 {
			return fmt.Errorf("row %d has a mask that does not fit %d labels", row.Index, labels)
		}
		kept = 0
		for _, b := range row.Mask {
			kept += bits.OnesCount8(b)
		}
	}
	if width != 4 && width != 8 || len(row.Packed) != kept*width {
		return fmt.Errorf("row %d has %d packed bytes for %d scores of width %d", row.Index, len(row.Packed), kept, width)
	}
	return nil
}

// unpack fills scores from a checked row. A width of 0 says that it is not packed.
func unpack(scores []float64, row *messages.Row, width int) {
	packed := row.Packed
	at := func(i int) float64 {
		if width == 4 {
			return float64(math.Float32frombits(binary.LittleEndian.Uint32(packed[4*i:])))
		}
		return math.Float64frombits(binary.LittleEndian.Uint64(packed[8*i:]))
	}
	switch {
	case width == 0:
		copy(scores, row.Scores)
	case len(row.Mask) == 0:
		for i := range scores {
			scores[i] = at(i)
		}
	default:
		clear(scores)
		next := 0
		for i, b := range row.Mask {
			for ; b != 0; b &= b - 1 {
				scores[8*i+bits.TrailingZeros8(b)] = at(next)
				next++
			}
		}
	}
}
