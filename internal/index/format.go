// Package index stores finished pushes, so that a query need not repeat them.
//
// An index file is little-endian:
//
//	header     what it was built for
//	records    one a node: a recordHeader, then pˢ, rˢ, pᵗ and rᵗ, each as
//	           uint32 nodes followed by float32 values
//	directory  an entry for each record, by rising node
//	trailer    the directory's length and checksum, and the content's hash
//
// Records are only ever appended and carry their own checksums, which lets an
// interrupted build resume and lets a query check just what it reads.
package index

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"unsafe"

	"github.com/pprflow/pprflow/internal/kernel/push"
	"github.com/pprflow/pprflow/internal/kernel/sparse"
)

const (
	magic  = "PPRINDEX"
	format = 1

	headerSize       = 112
	recordHeaderSize = 24
	entrySize        = 12
	trailerSize      = 12 + sha256.Size + len(magic)
)

// ErrDamaged says that an index file is not as it was written.
var ErrDamaged = errors.New("the index is damaged")

// Info says what an index was built for.
type Info struct {
	GraphVersion string  `json:"graph_version"`
	Damping      float64 `json:"damping"`
	// Forward and Backward are the thresholds of its pushes.
	Forward  float64 `json:"forward"`
	Backward float64 `json:"backward"`
	// Nodes counts the nodes that it holds.
	Nodes int `json:"nodes"`
}

type header struct {
	Magic                      [8]byte
	Format                     uint32
	GraphNodes                 uint64
	GraphVersion               [64]byte
	Damping, Forward, Backward float64
	Checksum                   uint32 // of the above
}

type recordHeader struct {
	Checksum uint32 // of the rest of the record
	Node     uint32
	Lengths  [4]uint32
}

type trailer struct {
	Entries  uint64
	Checksum uint32            // of the directory
	Hash     [sha256.Size]byte // of all before the trailer
	Magic    [8]byte
}

// Record is the two pushes of one node.
type Record struct{ Forward, Backward Push }

// Push is a settled part and a residual.
type Push struct{ Settled, Residual sparse.Vector[float32] }

func pushOf(p *push.Pusher) Push {
	out := Push{Settled: sparse.Convert(sparse.Vector[float32]{}, p.Settled())}
	push.AppendResidual(p, &out.Residual)
	return out
}

func (r *Record) vectors() [4]*sparse.Vector[float32] {
	return [4]*sparse.Vector[float32]{&r.Forward.Settled, &r.Forward.Residual, &r.Backward.Settled, &r.Backward.Residual}
}

func checksum(data []byte) uint32 { return crc32.Checksum(data, crc32.MakeTable(crc32.Castagnoli)) }

// encode appends a value of fixed size, or a slice of such values.
func encode(dst []byte, value any) []byte {
	dst, err := binary.Append(dst, binary.LittleEndian, value)
	if err != nil {
		panic(err) // the type has no fixed size
	}
	return dst
}

func decode[T any](data []byte) (value T, ok bool) {
	_, err := binary.Decode(data, binary.LittleEndian, &value)
	return value, err == nil
}

func encodeHeader(info Info, graphNodes int) []byte {
	h := header{Magic: [8]byte([]byte(magic)), Format: format, GraphNodes: uint64(graphNodes), Damping: info.Damping, Forward: info.Forward, Backward: info.Backward}
	copy(h.GraphVersion[:], info.GraphVersion)
	h.Checksum = checksum(encode(nil, h)[:headerSize-4])
	return encode(nil, h)
}

func decodeHeader(data []byte) (info Info, graphNodes int, err error) {
	h, ok := decode[header](data)
	switch {
	case !bytes.HasPrefix(data, []byte(magic)):
		return info, 0, errors.New("not an index")
	case ok && h.Format != format:
		return info, 0, fmt.Errorf("the index has format %d, and this pprflow reads format %d", h.Format, format)
	case !ok || h.Checksum != checksum(data[:headerSize-4]) || !(h.Forward > 0 && h.Backward > 0 && h.Backward <= 1):
		return info, 0, fmt.Errorf("%w: its header is wrong", ErrDamaged)
	}
	version := string(bytes.TrimRight(h.GraphVersion[:], "\x00"))
	return Info{GraphVersion: version, Damping: h.Damping, Forward: h.Forward, Backward: h.Backward}, int(h.GraphNodes), nil
}

func encodeRecord(node uint32, r *Record) []byte {
	h, size := recordHeader{Node: node}, recordHeaderSize
	for i, v := range r.vectors() {
		h.Lengths[i] = uint32(v.Len())
		size += 8 * v.Len()
	}
	data := encode(make([]byte, 0, size), h)
	for _, v := range r.vectors() {
		data = encode(encode(data, v.Nodes), v.Values)
	}
	binary.LittleEndian.PutUint32(data, checksum(data[4:]))
	return data
}

// decodeRecord checks that data begins with a sound record of node, and returns
// it and its size. The record shares data's memory, which must be 4-aligned.
func decodeRecord(data []byte, node uint32) (r Record, size int, ok bool) {
	h, ok := decode[recordHeader](data)
	size = recordHeaderSize
	for _, length := range h.Lengths {
		size += 8 * int(length)
	}
	if !ok || h.Node != node || size > len(data) || h.Checksum != checksum(data[4:size]) {
		return r, 0, false
	}
	rest := data[recordHeaderSize:size]
	for i, v := range r.vectors() {
		n := int(h.Lengths[i])
		v.Nodes, v.Values, rest = view[uint32](rest, n), view[float32](rest[4*n:], n), rest[8*n:]
	}
	return r, size, true
}

// view reads n numbers in place. Like a snapshot, it needs a little-endian machine.
func view[T uint32 | float32](data []byte, n int) []T {
	if n == 0 {
		return nil
	}
	return unsafe.Slice((*T)(unsafe.Pointer(&data[0])), n)
}
