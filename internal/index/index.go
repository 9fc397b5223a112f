package index

import (
	"cmp"
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"sort"

	"github.com/edsrzf/mmap-go"

	"github.com/pprflow/pprflow/internal/graph"
)

// Index is an open index file. It is safe for concurrent use.
type Index struct {
	info       Info
	graphNodes int
	hash       [sha256.Size]byte

	data               mmap.MMap
	records, directory []byte // parts of data; records includes the header
}

// Open maps an index into memory, and checks all of it but the records, which
// Find checks one by one.
func Open(path string) (*Index, error) { return open(path, false) }

// OpenVerified is Open, and also reads the whole file to prove its Version.
func OpenVerified(path string) (*Index, error) { return open(path, true) }

func open(path string, verify bool) (*Index, error) {
	data, err := mapFile(path)
	if err != nil {
		return nil, err
	}
	x := &Index{data: data}
	if err = x.parse(); err == nil && verify && sha256.Sum256(data[:len(data)-trailerSize]) != x.hash {
		err = fmt.Errorf("%w: its content does not match its hash", ErrDamaged)
	}
	if err != nil {
		return nil, errors.Join(fmt.Errorf("%s: %w", path, err), x.Close())
	}
	return x, nil
}

func mapFile(path string) (mmap.MMap, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	if stat, err := file.Stat(); err != nil || !stat.Mode().IsRegular() || stat.Size() == 0 {
		return nil, errors.Join(err, fmt.Errorf("%s: not an index", path))
	}
	return mmap.Map(file, mmap.RDONLY, 0)
}

func (x *Index) parse() (err error) {
	if x.info, x.graphNodes, err = decodeHeader(x.data); err != nil {
		return err
	}
	end := len(x.data) - trailerSize
	t, ok := decode[trailer](x.data[max(end, headerSize):])
	if !ok || string(t.Magic[:]) != magic {
		return fmt.Errorf("%w: it is truncated, or its build never finished", ErrDamaged)
	}
	if t.Entries > uint64(end-headerSize)/entrySize || t.Checksum != checksum(x.data[end-int(t.Entries)*entrySize:end]) {
		return fmt.Errorf("%w: its directory is wrong", ErrDamaged)
	}
	x.info.Nodes, x.hash = int(t.Entries), t.Hash
	start := end - x.info.Nodes*entrySize
	x.records, x.directory = x.data[:start], x.data[start:end]
	return nil
}

// Info says what the index was built for.
func (x *Index) Info() Info { return x.info }

// Version returns the hash of the content, in hexadecimal.
func (x *Index) Version() string { return hex.EncodeToString(x.hash[:]) }

// WriteTo copies the file.
func (x *Index) WriteTo(w io.Writer) (int64, error) {
	var written int64
	for piece := range slices.Chunk(x.data, 1<<20) {
		n, err := w.Write(piece)
		if written += int64(n); err != nil {
			return written, err
		}
	}
	return written, nil
}

// Close ends the life of the index and of the records that it returned.
func (x *Index) Close() error { return x.data.Unmap() }

func (x *Index) search(node uint32) (int, bool) {
	if x == nil {
		return 0, false
	}
	return sort.Find(x.info.Nodes, func(i int) int {
		return cmp.Compare(node, binary.LittleEndian.Uint32(x.directory[i*entrySize:]))
	})
}

// Share returns the share of some nodes that the index holds.
func (x *Index) Share(nodes []uint32) float64 {
	held := 0
	for _, node := range nodes {
		if _, found := x.search(node); found {
			held++
		}
	}
	return float64(held) / float64(max(1, len(nodes)))
}

// Find returns a node's record, which the caller must not change, or nil if the
// index lacks it. A nil Index lacks every node.
func (x *Index) Find(node uint32) (*Record, error) {
	i, found := x.search(node)
	if !found {
		return nil, nil
	}
	offset := binary.LittleEndian.Uint64(x.directory[i*entrySize+4:])
	r, _, ok := decodeRecord(x.records[min(offset&^3, uint64(len(x.records))):], node)
	for _, v := range r.vectors() {
		ok = ok && v.Check(x.graphNodes) == nil
	}
	if !ok {
		return nil, fmt.Errorf("%w: a record fails its checksum", ErrDamaged)
	}
	return &r, nil
}

// Fits reports why the index cannot serve a graph at a damping, if it cannot.
func (x *Index) Fits(g *graph.Graph, damping float64) error {
	switch {
	case x.graphNodes != g.Nodes() || !g.HasVersion(x.info.GraphVersion):
		return fmt.Errorf("the index is for graph version %.12s, and this graph's is %.12s: build it again", x.info.GraphVersion, g.Version())
	case x.info.Damping != damping:
		return fmt.Errorf("the index is for a damping of %v, and the query's is %v", x.info.Damping, damping)
	}
	return nil
}
