package index

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"hash"
	"io"
	"os"
	"runtime"
	"slices"

	"golang.org/x/sync/errgroup"

	"github.com/pprflow/pprflow/internal/graph"
	"github.com/pprflow/pprflow/internal/kernel/push"
	"github.com/pprflow/pprflow/internal/kernel/sparse"
)

// PartialSuffix ends the name of an index whose build has not finished.
const PartialSuffix = ".partial"

// BuildOptions describe an index to build.
type BuildOptions struct {
	Damping, Forward, Backward float64
	// Nodes lists distinct nodes, the most wanted first. The index holds as many
	// of them as fit in Budget bytes.
	Nodes  []uint32
	Budget int64
	// Progress, if set, is told now and then how much is stored.
	Progress func(nodes int, bytes int64)
}

// Built says how a build went.
type Built struct {
	// Nodes counts those in the index, and Resumed those of them that an earlier
	// build had left.
	Nodes, Resumed int
	Bytes          int64
}

type entry struct {
	Node   uint32
	Offset uint64
}

// builder appends to the partial file.
type builder struct {
	BuildOptions
	hash    hash.Hash
	size    int64
	entries []entry
}

// Build writes an index of g to path. Until it is complete it grows in a file
// with PartialSuffix, from which a later build with the same options resumes.
// The result is the same, to the byte, however often it was interrupted.
func Build(ctx context.Context, g *graph.Graph, path string, options BuildOptions) (Built, error) {
	b := &builder{BuildOptions: options, hash: sha256.New()}
	head := encodeHeader(Info{GraphVersion: g.Version(), Damping: b.Damping, Forward: b.Forward, Backward: b.Backward}, g.Nodes())
	partial := path + PartialSuffix
	if err := b.resume(partial, head); err != nil {
		return Built{}, err
	}
	resumed := len(b.entries)

	file, err := os.OpenFile(partial, os.O_WRONLY|os.O_CREATE, 0o666)
	if err != nil {
		return Built{}, err
	}
	err = errors.Join(b.write(ctx, g, file, head), file.Close())
	if err == nil && len(b.entries) == 0 {
		err = errors.Join(fmt.Errorf("a budget of %d bytes holds no node", b.Budget), os.Remove(partial))
	}
	if err == nil {
		err = os.Rename(partial, path)
	}
	return Built{len(b.entries), resumed, b.size}, err
}

// resume counts in whatever an earlier build left that this one would write too.
func (b *builder) resume(partial string, head []byte) error {
	if stat, err := os.Stat(partial); errors.Is(err, os.ErrNotExist) || err == nil && stat.Size() == 0 {
		return nil
	}
	data, err := mapFile(partial)
	if err != nil {
		return err
	}
	switch {
	case !bytes.HasPrefix(data, []byte(magic)):
		err = fmt.Errorf("%s is in the way, and is not part of an index", partial)
	case bytes.HasPrefix(data, head):
		b.count(head)
		for _, node := range b.Nodes {
			_, size, ok := decodeRecord(data[b.size:], node)
			if !ok || !b.admit(node, data[b.size:][:size]) {
				break
			}
		}
	}
	return errors.Join(err, data.Unmap())
}

func (b *builder) count(data []byte) []byte {
	b.hash.Write(data)
	b.size += int64(len(data))
	return data
}

// admit counts a record in, if the budget has room for it.
func (b *builder) admit(node uint32, record []byte) bool {
	if b.size+int64(len(record)+(len(b.entries)+1)*entrySize+trailerSize) > b.Budget {
		return false
	}
	b.entries = append(b.entries, entry{node, uint64(b.size)})
	b.count(record)
	return true
}

func (b *builder) write(ctx context.Context, g *graph.Graph, file *os.File, head []byte) error {
	if err := file.Truncate(b.size); err != nil {
		return err
	}
	// A bufio.Writer keeps its first error for Flush.
	out := bufio.NewWriterSize(io.NewOffsetWriter(file, b.size), 1<<20)
	if b.size == 0 {
		_, _ = out.Write(b.count(head))
	}
	const round = 256 // nodes pushed between writes
	for full := false; !full && len(b.entries) < len(b.Nodes); {
		nodes := b.Nodes[len(b.entries):min(len(b.Nodes), len(b.entries)+round)]
		records, err := b.pushAll(ctx, g, nodes)
		if err != nil {
			return err
		}
		for i := 0; i < len(nodes) && !full; i++ {
			if full = !b.admit(nodes[i], records[i]); !full {
				_, _ = out.Write(records[i])
			}
		}
		if err := out.Flush(); err != nil {
			return err
		}
		if b.Progress != nil {
			b.Progress(len(b.entries), b.size)
		}
	}

	slices.SortFunc(b.entries, func(x, y entry) int { return cmp.Compare(x.Node, y.Node) })
	directory := b.count(encode(nil, b.entries))
	t := trailer{uint64(len(b.entries)), checksum(directory), [sha256.Size]byte(b.hash.Sum(nil)), [8]byte([]byte(magic))}
	_, _ = out.Write(encode(directory, t))
	b.size += int64(trailerSize)
	return out.Flush()
}

// pushAll returns the encoded record of each node, using every core.
func (b *builder) pushAll(ctx context.Context, g *graph.Graph, nodes []uint32) ([][]byte, error) {
	records := make([][]byte, len(nodes))
	var group errgroup.Group
	group.SetLimit(runtime.GOMAXPROCS(0))
	for i, node := range nodes {
		group.Go(func() error {
			p := push.New(g, 1-b.Damping)
			defer p.Release()
			var r Record
			p.Forward(sparse.Unit(node))
			if err := cmp.Or(ctx.Err(), p.Run(ctx, b.Forward)); err != nil {
				return err
			}
			r.Forward = pushOf(p)
			p.Backward(node)
			if err := p.Run(ctx, b.Backward); err != nil {
				return err
			}
			r.Backward = pushOf(p)
			records[i] = encodeRecord(node, &r)
			return nil
		})
	}
	return records, group.Wait()
}
