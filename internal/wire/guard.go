package wire

import (
	"errors"
	"fmt"

	"github.com/vmihailenco/msgpack/v5/msgpcode"
)

const maxDepth = 32

var errCutShort = errors.New("the msgpack is cut short, or claims more than it holds")

// guard checks that r holds exactly one msgpack value, at most maxDepth deep,
// whose every length is backed by bytes. It neither recurses nor allocates.
func guard(r *reader) error {
	var owed [maxDepth + 1]uint64 // values that each open list or map still lacks
	owed[0] = 1
	for depth := 0; depth >= 0; {
		if owed[depth] == 0 {
			depth--
			continue
		}
		owed[depth]--
		size, values, err := header(r)
		if err != nil {
			return err
		}
		if size+values > uint64(r.left) {
			return errCutShort
		}
		for size > 0 {
			size -= uint64(len(r.next(int(size))))
		}
		if values > 0 {
			if depth == maxDepth {
				return fmt.Errorf("the msgpack is nested more than %d deep", maxDepth)
			}
			depth++
			owed[depth] = values
		}
	}
	if r.left > 0 {
		return fmt.Errorf("%d bytes follow the msgpack value", r.left)
	}
	return nil
}

// header reads the start of a value, and returns how many bytes or how many
// values make up the rest of it.
func header(r *reader) (size, values uint64, err error) {
	code, err := r.ReadByte()
	if err != nil {
		return 0, 0, errCutShort
	}
	switch {
	case msgpcode.IsFixedNum(code), code == msgpcode.Nil, code == msgpcode.False, code == msgpcode.True:
	case msgpcode.IsFixedString(code):
		size = uint64(code & msgpcode.FixedStrMask)
	case msgpcode.IsFixedArray(code):
		values = uint64(code & msgpcode.FixedArrayMask)
	case msgpcode.IsFixedMap(code):
		values = 2 * uint64(code&msgpcode.FixedMapMask)
	case code == msgpcode.Float, code == msgpcode.Double:
		size = 4 << (code - msgpcode.Float)
	case code >= msgpcode.Uint8 && code <= msgpcode.Int64:
		size = 1 << ((code - msgpcode.Uint8) % 4)
	case msgpcode.IsFixedExt(code):
		size = 1 + 1<<(code-msgpcode.FixExt1)
	case msgpcode.IsBin(code):
		size, err = length(r, 1<<(code-msgpcode.Bin8))
	case msgpcode.IsString(code):
		size, err = length(r, 1<<(code-msgpcode.Str8))
	case msgpcode.IsExt(code):
		size, err = length(r, 1<<(code-msgpcode.Ext8))
		size++
	case code == msgpcode.Array16, code == msgpcode.Array32:
		values, err = length(r, 2<<(code-msgpcode.Array16))
	case code == msgpcode.Map16, code == msgpcode.Map32:
		values, err = length(r, 2<<(code-msgpcode.Map16))
		values *= 2
	default:
		err = fmt.Errorf("byte %#x starts no msgpack value", code)
	}
	return size, values, err
}

// length reads a big-endian number of width bytes.
func length(r *reader, width int) (uint64, error) {
	if width > r.left {
		return 0, errCutShort
	}
	var n uint64
	for range width {
		n = n<<8 | uint64(r.next(1)[0])
	}
	return n, nil
}
