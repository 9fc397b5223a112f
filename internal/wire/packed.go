package wire

import (
	"encoding/binary"
	"fmt"
	"reflect"
	"slices"
	"sync"
	"unsafe"

	"github.com/vmihailenco/msgpack/v5"
)

// Float64s is a []float64 that travels packed, as []uint16, []uint32, []int32,
// []uint64 and []float32 do. A plain []float64 stays an array of numbers,
// because clients read those.
type Float64s []float64

var packedOnce sync.Once

// registerPacked changes the msgpack library for the whole process. It is kept
// out of init, and out of Encoding, so that importing the client leaves a
// program's own use of that library alone.
func registerPacked() {
	packedOnce.Do(func() {
		pack[[]uint16]()
		pack[[]uint32]()
		pack[[]int32]()
		pack[[]uint64]()
		pack[[]float32]()
		pack[Float64s]()
	})
}

// pack makes an S travel as one bin of little-endian numbers. An empty one
// comes back nil.
func pack[S ~[]E, E uint16 | uint32 | int32 | uint64 | float32 | float64]() {
	width := int(unsafe.Sizeof(E(0)))
	msgpack.Register(S(nil),
		func(enc *msgpack.Encoder, v reflect.Value) error {
			raw := unsafe.Slice((*byte)(v.UnsafePointer()), v.Len()*width)
			if bigEndian() {
				raw = swap(slices.Clone(raw), width)
			}
			if err := enc.EncodeBytesLen(len(raw)); err != nil {
				return err
			}
			_, err := enc.Writer().Write(raw)
			return err
		},
		func(dec *msgpack.Decoder, v reflect.Value) error {
			size, err := dec.DecodeBytesLen()
			if err != nil || size <= 0 {
				v.SetZero()
				return err
			}
			if size%width != 0 {
				return fmt.Errorf("%d bytes are no whole number of %d-byte values", size, width)
			}
			values := make(S, size/width)
			raw := unsafe.Slice((*byte)(unsafe.Pointer(&values[0])), size)
			if err := dec.ReadFull(raw); err != nil {
				return err
			}
			if bigEndian() {
				swap(raw, width)
			}
			v.Set(reflect.ValueOf(values))
			return nil
		})
}

func bigEndian() bool { return binary.NativeEndian.Uint16([]byte{0, 1}) == 1 }

func swap(raw []byte, width int) []byte {
	for value := range slices.Chunk(raw, width) {
		slices.Reverse(value)
	}
	return raw
}
