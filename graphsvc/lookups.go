package graphsvc

import (
	"context"
	"maps"
	"sync"
	"time"
)

// lookups lets concurrent callers share the round trip that resolves a name.
//
// A caller only ever gets the answer of a lookup that started after it called, so it
// sees every put that had returned by then. While one lookup of a name is under way,
// those who come wait together for the next, as writers do in a group commit.
type lookups struct {
	ask func(ctx context.Context, name string) (string, error)

	mu sync.Mutex
	// next has a key for each name that is being looked up. Its value is the lookup
	// that will follow, or nil if nobody has come for one.
	next map[string]*lookup
	// last has each name's latest answer, until forgetOld.
	last map[string]answer
}

type answer struct {
	version string
	asked   time.Time
}

// maxStaleness is the oldest answer that is ever given. A log is trimmed not long after.
const maxStaleness = 10 * time.Second

type lookup struct {
	// ctx ends when all who wait have given up.
	ctx     context.Context
	cancel  context.CancelFunc
	waiting int

	done    chan struct{} // closed once version or err is set
	version string
	err     error
}

func newLookups(ask func(context.Context, string) (string, error)) *lookups {
	return &lookups{ask: ask, next: map[string]*lookup{}, last: map[string]answer{}}
}

// recall returns an answer to a lookup that started no more than staleness ago.
func (ls *lookups) recall(name string, staleness time.Duration) (version string, ok bool) {
	if staleness <= 0 {
		return "", false
	}
	ls.mu.Lock()
	defer ls.mu.Unlock()
	a, ok := ls.last[name]
	return a.version, ok && time.Since(a.asked) <= min(staleness, maxStaleness)
}

func (ls *lookups) forgetOld() {
	ls.mu.Lock()
	defer ls.mu.Unlock()
	maps.DeleteFunc(ls.last, func(_ string, a answer) bool { return time.Since(a.asked) > maxStaleness })
}

func (ls *lookups) resolve(ctx context.Context, name string) (string, error) {
	l := ls.join(name)
	select {
	case <-l.done:
		return l.version, l.err
	case <-ctx.Done():
		ls.leave(name, l)
		return "", ctx.Err()
	}
}

// join returns a lookup that has not started.
func (ls *lookups) join(name string) *lookup {
	ls.mu.Lock()
	defer ls.mu.Unlock()
	l, underWay := ls.next[name]
	if l == nil {
		l = &lookup{done: make(chan struct{})}
		l.ctx, l.cancel = context.WithCancel(context.Background())
		ls.next[name] = l
	}
	if !underWay {
		go ls.run(name)
	}
	l.waiting++
	return l
}

func (ls *lookups) leave(name string, l *lookup) {
	ls.mu.Lock()
	defer ls.mu.Unlock()
	if l.waiting--; l.waiting > 0 {
		return
	}
	l.cancel()
	if ls.next[name] == l {
		ls.next[name] = nil
	}
}

// run makes a name's lookups, one after another, until nobody waits for one.
func (ls *lookups) run(name string) {
	for l := ls.start(name); l != nil; l = ls.start(name) {
		asked := time.Now()
		if l.version, l.err = ls.ask(l.ctx, name); l.err == nil {
			ls.mu.Lock()
			ls.last[name] = answer{l.version, asked}
			ls.mu.Unlock()
		}
		l.cancel()
		close(l.done)
	}
}

// start closes a name's next lookup to newcomers, and returns it.
func (ls *lookups) start(name string) *lookup {
	ls.mu.Lock()
	defer ls.mu.Unlock()
	l := ls.next[name]
	if ls.next[name] = nil; l == nil {
		delete(ls.next, name)
	}
	return l
}
