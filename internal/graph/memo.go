package graph

import (
	"sync"
	"sync/atomic"
)

// Memo returns the value that g keeps under key, which build makes on first
// use. It ties caches and scratch space to the graph's own lifetime. As with a
// context, the key should be of a type that the caller alone can name.
func Memo[T any](g *Graph, key any, build func() T) T { return memoIn(&g.memo, key, build) }

// SharedMemo is Memo for a value that all of g's revisions share. It must not refer
// to a graph, which it would keep alive.
func SharedMemo[T any](g *Graph, key any, build func() T) T {
	return memoIn(g.lineage().shared, key, build)
}

func memoIn[T any](memos *sync.Map, key any, build func() T) T {
	once, ok := memos.Load(key)
	if !ok {
		once, _ = memos.LoadOrStore(key, sync.OnceValue(build))
	}
	return once.(func() T)()
}

type memoBytesKey struct{}

func newCount() *atomic.Int64 { return new(atomic.Int64) }

// MemoBytes returns the count of the bytes that g's memos hold. Each memo adds its own.
// Shared memos count only toward a graph that Apply did not make.
func (g *Graph) MemoBytes() *atomic.Int64 {
	if g.lineage().founder {
		return g.SharedBytes()
	}
	return Memo(g, memoBytesKey{}, newCount)
}

// SharedBytes is the count that a shared memo adds to.
func (g *Graph) SharedBytes() *atomic.Int64 { return SharedMemo(g, memoBytesKey{}, newCount) }

// DropMemos frees what MemoBytes counts, and starts a new count. It requires that g is
// not in use, though other revisions may be.
func (g *Graph) DropMemos() {
	if g.memo.Clear(); g.lineage().founder {
		g.lineage().shared.Clear()
	}
}
