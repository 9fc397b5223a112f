// Package health holds the reasons why a process cannot do its work. Any part of
// the process may report one. While there is any, /readyz fails, the heartbeat
// carries it to status and the page, and the runner takes no tasks.
package health

import (
	"context"
	"errors"
	"log/slog"
	"maps"
	"slices"
	"strings"
	"sync"
)

// The names of the problems that one part reports and another looks for.
const (
	// Bus is JetStream taking no writes.
	Bus = "bus"
	// Disk is the embedded server having no room for its files.
	Disk = "disk"
)

// Problems is a set of named problems, safe for concurrent use. The zero value is
// empty, and a nil one stays empty.
//
// Whoever sets a problem must find out by itself when that has passed, since no
// task will come to try again.
type Problems struct {
	// Log, if set, is told when a problem begins and ends.
	Log *slog.Logger

	mu   sync.Mutex
	why  map[string]string
	well chan struct{} // closed when the last problem is cleared
}

// Set reports a problem, or rewords it. why is for people: what is wrong, and where.
func (p *Problems) Set(name, why string) {
	if p == nil {
		return
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	if len(p.why) == 0 {
		p.why, p.well = map[string]string{}, make(chan struct{})
	}
	if _, known := p.why[name]; !known && p.Log != nil {
		p.Log.Warn("the process cannot work", "problem", name, "why", why)
	}
	p.why[name] = why
}

// Clear says that a problem has passed, if there was one.
func (p *Problems) Clear(name string) {
	if p == nil {
		return
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	if _, known := p.why[name]; !known {
		return
	}
	if delete(p.why, name); len(p.why) == 0 {
		close(p.well)
	}
	if p.Log != nil {
		p.Log.Info("a problem has passed", "problem", name)
	}
}

// Why returns the words of one problem, or "" if it is not set.
func (p *Problems) Why(name string) string {
	if p == nil {
		return ""
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.why[name]
}

// List returns the words of every problem, in the order of their names.
func (p *Problems) List() (list []string) {
	if p == nil {
		return nil
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	if len(p.why) == 0 {
		return nil
	}
	for _, name := range slices.Sorted(maps.Keys(p.why)) {
		list = append(list, p.why[name])
	}
	return list
}

// Err returns all the problems as one error, or nil if there is none.
func (p *Problems) Err() error {
	if list := p.List(); len(list) > 0 {
		return errors.New(strings.Join(list, "; "))
	}
	return nil
}

// Wait waits until there is no problem or ctx ends, and returns ctx's error.
func (p *Problems) Wait(ctx context.Context) error {
	if p == nil {
		return ctx.Err()
	}
	p.mu.Lock()
	well, none := p.well, len(p.why) == 0
	p.mu.Unlock()
	if !none {
		select {
		case <-well:
		case <-ctx.Done():
		}
	}
	return ctx.Err()
}
