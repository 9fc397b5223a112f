package graph

import (
	"bytes"
	"encoding/binary"
	"errors"
	"io"
	"unsafe"
)

// A snapshot is a header and then the graph's arrays as they lie in memory, each
// padded to the alignment. docs/files.md gives the layout.
const (
	// The magic's high bit and line ends do not survive a transfer as text.
	magic      = "\x89PPRG\r\n\x1a"
	format     = 2
	headerSize = 128
	alignment  = 64

	flagUndirected = 1 << 0
	flagWeighted   = 1 << 1
	flagListed     = 1 << 2
)

// ErrDamaged marks a snapshot that is cut short, altered or inconsistent.
var ErrDamaged = errors.New("damaged snapshot")

type header struct {
	Magic    [len(magic)]byte
	Format   uint32
	Checksum uint32
	Hash     contentHash
	Shape    shape
	// Unit and Pending are zero in format 1.
	Unit     float64
	Pending  uint64
	Reserved [8]byte
}

// shape fixes the length of every array, and carries the counts of Info.
type shape struct {
	Flags, Nodes, Edges, LabelBytes                   uint64
	Listed, Repeats, SelfLoops, ZeroWeights, Dangling uint64
}

// layout returns g's header, without the checksum and the hash.
func (g *Graph) layout() header {
	s := shape{
		Nodes: uint64(g.Nodes()), Edges: uint64(g.Edges()), LabelBytes: uint64(len(g.labels.text)),
		Listed: uint64(g.listing.edges), Repeats: uint64(g.listing.repeats),
		SelfLoops: uint64(g.listing.selfLoops), ZeroWeights: uint64(g.listing.zeroWeights),
		Dangling: uint64(g.Dangling),
	}
	if g.listing.undirected {
		s.Flags |= flagUndirected
	}
	if g.Out.Weights != nil {
		s.Flags |= flagWeighted
	}
	if g.listed != nil {
		s.Flags |= flagListed
	}
	h := header{Magic: [len(magic)]byte([]byte(magic)), Format: format, Shape: s, Unit: g.unit, Pending: uint64(len(g.pending))}
	if g.format1 {
		h.Format = 1
	}
	return h
}

// section ties one array of a graph to its place in a snapshot.
type section struct {
	name string
	size uint64
	// data is the array's memory, and adopt makes other memory the array.
	data  []byte
	adopt func([]byte)
	// valid reports whether the bytes from lo up to hi hold values in range.
	valid func(lo, hi int) bool
}

// sections lists the arrays of a graph with the header h, in the snapshot's order.
func (g *Graph) sections(h header) []section {
	s := h.Shape
	list := []section{
		offsetSection("out-edge offsets", &g.Out.Offsets, s.Nodes, s.Edges),
		newSection("out-edges", &g.Out.Nodes, s.Edges, nodesBelow(s.Nodes)),
	}
	if s.Flags&flagUndirected == 0 {
		list = append(list,
			offsetSection("in-edge offsets", &g.In.Offsets, s.Nodes, s.Edges),
			newSection("in-edges", &g.In.Nodes, s.Edges, nodesBelow(s.Nodes)))
	}
	if s.Flags&flagWeighted != 0 {
		list = append(list,
			newSection("out-edge weights", &g.Out.Weights, s.Edges, finiteWeights),
			newSection("in-edge weights", &g.In.Weights, s.Edges, finiteWeights),
			newSection("alias tables", &g.Alias, s.Edges, aliasesBelow(s.Nodes)))
	}
	list = append(list,
		offsetSection("label offsets", &g.labels.offsets, s.Nodes, s.LabelBytes),
		newSection("labels", &g.labels.text, s.LabelBytes, nil),
		newSection("label table", &g.labels.slots, slotsFor(s.Nodes), nil))
	if s.Flags&flagListed != 0 {
		list = append(list, newSection("listed weights", &g.listed, s.Edges, positiveWeights))
	}
	if h.Pending > 0 {
		list = append(list, newSection("pending adds", &g.pending, h.Pending, nil))
	}
	return list
}

func newSection[T any](name string, array *[]T, length uint64, valid func([]T) bool) section {
	width := int(unsafe.Sizeof(*new(T)))
	return section{
		name: name,
		size: length * uint64(width),
		data: asBytes(*array),
		adopt: func(data []byte) {
			*array = unsafe.Slice((*T)(unsafe.Pointer(unsafe.SliceData(data))), len(data)/width)
		},
		// Each range starts one element early, so that offsets rise across ranges.
		valid: func(lo, hi int) bool { return valid == nil || valid((*array)[max(lo/width-1, 0):hi/width]) },
	}
}

func asBytes[T any](array []T) []byte {
	return unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(array))), len(array)*int(unsafe.Sizeof(*new(T))))
}

func padding(size uint64) uint64 { return -size % alignment }

// checkByteOrder refuses the few processors whose memory is not a snapshot's.
func checkByteOrder() error {
	if binary.NativeEndian.Uint16([]byte{1, 0}) != 1 {
		return errors.New("snapshots need a little-endian processor")
	}
	return nil
}

// IsSnapshot reports whether head, a file's first 8 bytes or more, starts a snapshot.
func IsSnapshot(head []byte) bool { return bytes.HasPrefix(head, []byte(magic)) }

// WriteTo writes the graph as a snapshot. Equal graphs give equal bytes.
func (g *Graph) WriteTo(w io.Writer) (int64, error) {
	if err := checkByteOrder(); err != nil {
		return 0, err
	}
	h := g.layout()
	h.Hash = g.knownHash()
	sections := g.sections(h)
	h.Checksum = checksum(h, mapBlocks(sections, block.checksum))

	parts := [][]byte{asBytes([]header{h})}
	for _, s := range sections {
		parts = append(parts, s.data, make([]byte, padding(s.size)))
	}
	var written int64
	for _, part := range parts {
		n, err := w.Write(part)
		if written += int64(n); err != nil {
			return written, err
		}
	}
	return written, nil
}
