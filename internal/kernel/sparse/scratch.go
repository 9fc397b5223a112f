package sparse

import (
	"slices"
	"sync"
	"time"

	"github.com/pprflow/pprflow/internal/graph"
)

// idleLimit is how long a value may lie unused before a pool lets it go. It
// goes within twice that.
const idleLimit = 15 * time.Second

// Pool keeps scratch space of one type between uses. Unlike a sync.Pool it
// survives garbage collection, since scratch space as long as the graph is
// dear to rebuild. It holds no more than were lately in use at once.
type Pool[T any] struct {
	mu   sync.Mutex
	free []*T
	// untouched counts the first of free, which have lain there since the last trim.
	untouched int
	trimDue   bool
}

// PoolOf returns g's pool for T, which goes when g does.
func PoolOf[T any](g *graph.Graph) *Pool[T] {
	return graph.Memo(g, (*Pool[T])(nil), func() *Pool[T] { return new(Pool[T]) })
}

// Take returns a value that was put back, or else a new one from build.
func (s *Pool[T]) Take(build func() *T) *T {
	s.mu.Lock()
	if n := len(s.free); n > 0 {
		defer s.mu.Unlock()
		value := s.free[n-1]
		s.free[n-1], s.free = nil, s.free[:n-1]
		s.untouched = min(s.untouched, n-1)
		return value
	}
	s.mu.Unlock()
	return build()
}

// Put returns a value to the pool.
func (s *Pool[T]) Put(value *T) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.free = append(s.free, value)
	if !s.trimDue {
		s.scheduleTrim()
	}
}

func (s *Pool[T]) scheduleTrim() {
	s.untouched, s.trimDue = len(s.free), true
	time.AfterFunc(idleLimit, func() {
		s.mu.Lock()
		defer s.mu.Unlock()
		s.free, s.trimDue = slices.Delete(s.free, 0, s.untouched), false
		if len(s.free) > 0 {
			s.scheduleTrim()
		}
	})
}
