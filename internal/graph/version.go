package graph

import (
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"slices"
)

type contentHash [16]byte

func (h contentHash) String() string { return hex.EncodeToString(h[:]) }

// Version names the graph's content in 32 hexadecimal digits. A snapshot stores it,
// and any other graph computes it on first use.
func (g *Graph) Version() string { return g.knownHash().String() }

// HasVersion reports whether what was computed for a graph of that version holds for
// g: the version is g's, that of g.Permanent(), or that of g's edges in format 1.
func (g *Graph) HasVersion(version string) bool {
	if version == g.Version() {
		return true
	}
	g.othersOnce.Do(func() {
		if g.format1 {
			return
		}
		l := g.layout()
		l.Pending = 0
		if len(g.pending) > 0 {
			g.otherVersions = append(g.otherVersions, g.computeHash(l).String())
		}
		l.Format, l.Shape.Flags = 1, l.Shape.Flags&^flagListed
		g.otherVersions = append(g.otherVersions, g.computeHash(l).String())
	})
	return slices.Contains(g.otherVersions, version)
}

// Verify recomputes the hash behind Version, and so shows that a snapshot from
// elsewhere is the graph that it claims to be.
func (g *Graph) Verify() error {
	if g.knownHash() != g.computeHash(g.layout()) {
		return fmt.Errorf("%w: its content is not that of version %s", ErrDamaged, g.Version())
	}
	return nil
}

func (g *Graph) knownHash() contentHash {
	g.hashOnce.Do(func() { g.hash = g.computeHash(g.layout()) })
	return g.hash
}

// computeHash is SHA-256 over the header's counts and the SHA-256 of each block, which
// lets every core take part.
func (g *Graph) computeHash(h header) contentHash {
	const from, endOfFormat1 = 32, 104
	counts := asBytes([]header{h})[from:]
	if h.Format == 1 {
		counts = counts[:endOfFormat1-from]
	}
	sums := mapBlocks(g.sections(h), func(b block) [sha256.Size]byte { return sha256.Sum256(b.data()) })
	sum := sha256.Sum256(slices.Concat(counts, asBytes(sums)))
	return contentHash(sum[:])
}
