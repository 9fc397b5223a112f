// Package waiting tells a listener in the context what a call is kept waiting for.
// With no listener it costs next to nothing.
package waiting

import (
	"cmp"
	"context"
	"sync"
	"time"
)

const (
	// Threshold is how long a wait lasts before the listener hears of it.
	Threshold = 3 * time.Second
	// interval is how often it then hears again, since the cause may change.
	interval = 500 * time.Millisecond
)

// Cause is what a call waits for.
type Cause struct {
	// Text follows the words "waiting for".
	Text string
	// Key is the same for causes whose texts differ only in detail. Empty means Text.
	Key string
}

type listenerKey struct{}

// WithListener returns a context whose long waits are reported to listen, once for
// each cause. Calls to it do not overlap. Nil means no listener.
func WithListener(ctx context.Context, listen func(text string)) context.Context {
	var l *listener
	if listen != nil {
		l = &listener{listen: listen, told: map[string]bool{}}
	}
	return context.WithValue(ctx, listenerKey{}, l)
}

type listener struct {
	listen func(text string)
	mu     sync.Mutex // also guards each Wait
	told   map[string]bool
}

// Wait is a wait under way. A nil one does nothing.
type Wait struct {
	listener *listener
	cause    Cause
	timer    *time.Timer // nil once it has ended
}

// Begin starts a wait, which the caller must end.
func Begin(ctx context.Context, text string) *Wait {
	l, _ := ctx.Value(listenerKey{}).(*listener)
	if l == nil {
		return nil
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	w := &Wait{listener: l, cause: Cause{Text: text}}
	w.timer = time.AfterFunc(Threshold, w.report)
	return w
}

// Set replaces the cause with one that the caller has since found.
func (w *Wait) Set(cause Cause) {
	if w != nil {
		w.listener.mu.Lock()
		defer w.listener.mu.Unlock()
		w.cause = cause
	}
}

// End ends the wait. The listener hears no more of it.
func (w *Wait) End() {
	if w != nil {
		w.listener.mu.Lock()
		defer w.listener.mu.Unlock()
		w.timer.Stop()
		w.timer = nil
	}
}

func (w *Wait) report() {
	l := w.listener
	l.mu.Lock()
	defer l.mu.Unlock()
	if w.timer == nil {
		return
	}
	if key := cmp.Or(w.cause.Key, w.cause.Text); !l.told[key] {
		l.told[key] = true
		l.listen(w.cause.Text)
	}
	w.timer.Reset(interval)
}
