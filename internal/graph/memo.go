package graph

import (
	"sync"
	"sync/atomic"
)

// Memo returns the value that g keeps under key, which build makes on first
// use. It ties caches and scratch space to the graph's own lifetime. As with a
// context, the key should be of a type that the caller alone can name.
func Memo[T any](g *Graph, key any, build func() T) T {
	once, ok := g.memo.Load(key)
	if !ok {
		once, _ = g.memo.LoadOrStore(key, sync.OnceValue(build))
	}
	return once.(func() T)()
}

type memoBytesKey struct{}

// MemoBytes returns the count of the bytes that g's memos hold. Each memo adds its own.
func (g *Graph) MemoBytes() *atomic.Int64 {
	return Memo(g, memoBytesKey{}, func() *atomic.Int64 { return new(atomic.Int64) })
}

// DropMemos frees what g keeps, and starts a new count. It requires that g is not in use.
func (g *Graph) DropMemos() { g.memo.Clear() }
