package sparse

import (
	"reflect"
	"slices"
	"sync"
	"sync/atomic"
	"time"
	"weak"

	"github.com/pprflow/pprflow/internal/graph"
)

// idleLimit is how long a value may lie unused before a pool lets it go. It
// goes within twice that.
const idleLimit = 15 * time.Second

// Pool keeps scratch space of one type between uses. Unlike a sync.Pool it
// survives garbage collection, since scratch space as long as the graph is
// dear to rebuild. It holds no more than were lately in use at once.
type Pool[T any] struct {
	// bytes counts what is free, together with the graph's other memos. It is nil in
	// the zero Pool, whose owner does the counting.
	bytes *atomic.Int64

	mu   sync.Mutex
	free []pooled[T]
	// untouched counts the first of free, which have lain there since the last trim.
	untouched int
	trimDue   bool
}

type pooled[T any] struct {
	value *T
	bytes int64
}

type poolKey[T any] struct{ room int }

// PoolOf returns g's pool for T, which goes when g's memos do. The revisions that have
// the same Room share it. So a value must have room for that many nodes, and must not
// refer to a graph while it lies in the pool.
func PoolOf[T any](g *graph.Graph) *Pool[T] {
	return graph.SharedMemo(g, poolKey[T]{g.Room()}, func() *Pool[T] { return &Pool[T]{bytes: g.SharedBytes()} })
}

// Take returns a value that was put back, or else a new one from build.
func (s *Pool[T]) Take(build func() *T) *T {
	s.mu.Lock()
	if n := len(s.free); n > 0 {
		defer s.mu.Unlock()
		value := s.free[n-1].value
		s.remove(n-1, n)
		s.untouched = min(s.untouched, n-1)
		return value
	}
	s.mu.Unlock()
	return build()
}

// Put returns a value to the pool.
func (s *Pool[T]) Put(value *T) {
	v := reflect.ValueOf(value).Elem()
	bytes := int64(v.Type().Size()) + sliceBytes(v)
	s.mu.Lock()
	defer s.mu.Unlock()
	s.free = append(s.free, pooled[T]{value, bytes})
	s.count(bytes)
	if !s.trimDue {
		s.scheduleTrim()
	}
}

func (s *Pool[T]) count(bytes int64) {
	if s.bytes != nil {
		s.bytes.Add(bytes)
	}
}

func (s *Pool[T]) remove(lo, hi int) {
	for _, p := range s.free[lo:hi] {
		s.count(-p.bytes)
	}
	s.free = slices.Delete(s.free, lo, hi)
}

func (s *Pool[T]) scheduleTrim() {
	s.untouched, s.trimDue = len(s.free), true
	pool := weak.Make(s) // the timer must not keep alive a pool that its graph has dropped
	time.AfterFunc(idleLimit, func() {
		if s := pool.Value(); s != nil {
			s.trim()
		}
	})
}

func (s *Pool[T]) trim() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.remove(0, s.untouched)
	if s.trimDue = false; len(s.free) > 0 {
		s.scheduleTrim()
	}
}

// sliceBytes returns the room in the slices that v holds, at any depth. It follows no
// pointer, since those lead to what is shared, such as the graph.
func sliceBytes(v reflect.Value) (bytes int64) {
	kind := v.Kind()
	if kind == reflect.Slice {
		bytes = int64(v.Cap()) * int64(v.Type().Elem().Size())
	}
	if (kind == reflect.Slice || kind == reflect.Array) && holdsSlices(v.Type().Elem()) {
		for i := range v.Len() {
			bytes += sliceBytes(v.Index(i))
		}
	}
	if kind == reflect.Struct {
		for i := range v.NumField() {
			bytes += sliceBytes(v.Field(i))
		}
	}
	return bytes
}

// holdsSlices reports whether t is a struct with a slice among its own fields.
func holdsSlices(t reflect.Type) bool {
	for i := 0; t.Kind() == reflect.Struct && i < t.NumField(); i++ {
		if t.Field(i).Type.Kind() == reflect.Slice {
			return true
		}
	}
	return false
}
