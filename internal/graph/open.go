package graph

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"sync"
	"unsafe"

	"github.com/edsrzf/mmap-go"
)

// Open maps the snapshot at path into memory, and checks it as Read does. The
// file may be renamed or replaced while the graph is open, but not rewritten.
func Open(path string) (*Graph, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }() // the mapping outlives the file
	stat, err := file.Stat()
	switch {
	case err != nil:
		return nil, err
	case !stat.Mode().IsRegular() || stat.Size() == 0:
		return nil, fmt.Errorf("%s: not a snapshot", path)
	}
	mapped, err := mmap.Map(file, mmap.RDONLY, 0)
	if err != nil {
		return nil, fmt.Errorf("%s: mapping the snapshot: %w", path, err)
	}
	g, err := Read(mapped)
	if err != nil {
		_ = mapped.Unmap()
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	g.unmap = sync.OnceValue(mapped.Unmap)
	return g, nil
}

// OpenVerified is Open followed by Verify, for a snapshot from elsewhere.
func OpenVerified(path string) (*Graph, error) {
	g, err := Open(path)
	if err != nil {
		return nil, err
	}
	if err := g.Verify(); err != nil {
		_ = g.Close()
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return g, nil
}

// Close releases a mapped snapshot, after which its arrays must not be touched.
// It does nothing to any other graph, or when called again.
func (g *Graph) Close() error {
	if g.unmap == nil {
		return nil
	}
	return g.unmap()
}

// Read returns the graph in a snapshot, which goes on using data: the caller
// must not change it. Read checks the checksum, and that every offset and node
// is in range, since kernels in assembly follow them unchecked.
func Read(data []byte) (*Graph, error) {
	h, err := readHeader(data)
	if err != nil {
		return nil, err
	}
	if uintptr(unsafe.Pointer(&data[0]))%8 != 0 {
		aligned := asBytes(make([]uint64, (len(data)+7)/8))
		data = aligned[:copy(aligned, data)]
	}
	s := h.Shape
	g := &Graph{Dangling: int(s.Dangling), unit: h.Unit, format1: h.Format == 1, borrowed: true, listing: listing{
		edges: int(s.Listed), repeats: int(s.Repeats), selfLoops: int(s.SelfLoops),
		zeroWeights: int(s.ZeroWeights), undirected: s.Flags&flagUndirected != 0,
	}}
	g.hashOnce.Do(func() { g.hash = h.Hash })
	if err := adoptSections(g.sections(h), data); err != nil {
		return nil, err
	}
	if g.listing.undirected {
		g.In.Offsets, g.In.Nodes = g.Out.Offsets, g.Out.Nodes
	}
	if err := g.check(h); err != nil {
		return nil, err
	}
	g.oldest = oldestOf(g.pending)
	return g, nil
}

func readHeader(data []byte) (header, error) {
	var into [1]header
	copy(asBytes(into[:]), data)
	h := into[0]
	const tooMany = 1 << 56 // keeps the sum of all sizes from overflowing
	switch s := h.Shape; {
	case !IsSnapshot(data):
		return h, errors.New("not a snapshot")
	case checkByteOrder() != nil:
		return h, checkByteOrder()
	case len(data) < headerSize:
		return h, fmt.Errorf("%w: truncated within its header", ErrDamaged)
	case h.Format != 1 && h.Format != format:
		return h, fmt.Errorf("the snapshot has format %d, and this pprflow reads formats up to %d: build it again from its edge file", h.Format, format)
	case s.Nodes > MaxNodes || s.Edges > tooMany || s.LabelBytes > tooMany || h.Pending > s.Edges || s.Flags > flagUndirected|flagWeighted|flagListed,
		h.Format == 1 && (s.Nodes == 0 || s.Flags&flagListed != 0 || h.Unit != 0 || h.Pending != 0),
		h.Format != 1 && !positiveWeights([]float64{h.Unit}):
		return h, fmt.Errorf("%w: its header is impossible", ErrDamaged)
	}
	return h, nil
}

// adoptSections points each section's array at its part of the snapshot.
func adoptSections(sections []section, data []byte) error {
	want := uint64(headerSize)
	for _, s := range sections {
		want += s.size + padding(s.size)
	}
	switch have := uint64(len(data)); {
	case have < want:
		return fmt.Errorf("%w: truncated to %d of its %d bytes", ErrDamaged, have, want)
	case have > want:
		return fmt.Errorf("%w: it has %d bytes, but its header says %d", ErrDamaged, have, want)
	}
	data = data[headerSize:]
	for _, s := range sections {
		end := s.size + padding(s.size)
		if len(bytes.Trim(data[s.size:end], "\x00")) > 0 {
			return fmt.Errorf("%w: stray bytes follow its %s", ErrDamaged, s.name)
		}
		s.adopt(data[:s.size])
		data = data[end:]
	}
	return nil
}
