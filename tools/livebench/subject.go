//go:build linux

package main

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"path/filepath"
	"time"

	"github.com/pprflow/pprflow/internal/graph"
	"github.com/pprflow/pprflow/internal/retry"
	"github.com/pprflow/pprflow/messages"
	"github.com/pprflow/pprflow/tools/internal/corpus"
	"github.com/pprflow/pprflow/tools/internal/served"
)

// live is the name of the stored graph that changes.
const live = "live"

// subject is one graph, and the service that it is measured on.
type subject struct {
	options
	scratch string
	service *served.Service

	name, path string // of its snapshot
	g          *graph.Graph
	// labels has every node, and sources those with an out-edge.
	labels, sources []string
}

func (s *subject) data() string { return filepath.Join(s.scratch, "data") }

func (s *subject) load(ctx context.Context, file string) (err error) {
	s.name, _ = corpus.Name(file)
	if s.path = file; file != s.snapshot {
		s.path = filepath.Join(s.scratch, "graph.pprg")
		build := []string{"graph", "build", file, "-o", s.path}
		if corpus.Holds(file, s.undirected) {
			build = append(build, "--undirected")
		}
		if err := served.Run(ctx, s.binary, build...); err != nil {
			return err
		}
	}
	if s.g, err = graph.Open(s.path); err != nil {
		return err
	}
	for v := range uint32(s.g.Nodes()) {
		if s.labels = append(s.labels, s.g.Label(v)); s.g.Out.Degree(v) > 0 {
			s.sources = append(s.sources, s.labels[v])
		}
	}
	if len(s.sources) < 2 {
		return errors.Join(fmt.Errorf("%s has too few edges", file), s.g.Close())
	}
	return nil
}

// random returns the draws for one purpose, which are the same each time that it is named.
func (s *subject) random(purpose int) *rand.Rand {
	return rand.New(rand.NewPCG(s.randomSeed, uint64(purpose)))
}

// The purposes of draws. A turn adds its number to forTurn.
const (
	forChanges = iota
	forPairs
	forTurn
)

func pick(r *rand.Rand, labels []string) string { return labels[r.IntN(len(labels))] }

// drawPair returns a node with an out-edge, and any other.
func (s *subject) drawPair(r *rand.Rand) (source, target string) {
	for source == target {
		source, target = pick(r, s.sources), pick(r, s.labels)
	}
	return source, target
}

// put stores the graph afresh, and has the service open it.
func (s *subject) put(ctx context.Context, name string) error {
	if _, err := s.service.Client.PutGraph(ctx, name, s.path); err != nil {
		return err
	}
	_, err := s.service.Client.Query(ctx, messages.Query{Graph: name, Sources: s.sources[:1], Targets: s.sources[1:2]})
	return err
}

// update sends an update to the live graph, again for as long as the service is busy.
func (s *subject) update(ctx context.Context, changes ...messages.Change) (revision uint64, err error) {
	for backoff := new(retry.Backoff); ; {
		revision, err = s.service.Client.Update(ctx, messages.Update{Graph: live, Changes: changes})
		if !errors.Is(err, messages.ErrBusy) || backoff.Wait(ctx) != nil {
			return revision, err
		}
	}
}

// pair asks the live graph for one score, and fails if the answer is from before a revision.
func (s *subject) pair(ctx context.Context, source, target string, revision uint64) (*messages.Result, error) {
	q := messages.Query{Graph: live, Sources: []string{source}, Targets: []string{target}}
	if revision == 0 {
		q.MaxStaleness = s.staleness.Seconds()
	}
	result, err := s.service.Client.Query(ctx, q)
	if err == nil && result.Stats.Revision < revision {
		err = fmt.Errorf("a query saw revision %d after %d was acknowledged", result.Stats.Revision, revision)
	}
	return result, err
}

// pairsUntil asks for random pairs, one after another and at least one, until done. It
// returns the seconds of each.
func (s *subject) pairsUntil(ctx context.Context, r *rand.Rand, done func() bool) (seconds sample, err error) {
	for err == nil && (seconds == nil || !done()) {
		source, target := s.drawPair(r)
		start := time.Now()
		_, err = s.pair(ctx, source, target, 0)
		seconds = append(seconds, time.Since(start).Seconds())
	}
	return seconds, err
}

// churn makes changes among random nodes.
type churn struct {
	random *rand.Rand
	labels []string
	// keep is how many of its edges it lets pile up before every other change removes
	// the oldest. Zero means that it only adds.
	keep  int
	added [][2]string
}

// next returns an update's changes, which list so many edges.
func (c *churn) next(edges int) []messages.Change {
	add, remove := messages.Change{Op: messages.OpAdd}, messages.Change{Op: messages.OpRemove}
	for range edges {
		edge, to := [2]string{pick(c.random, c.labels), pick(c.random, c.labels)}, &add
		if len(c.added) > c.keep {
			edge, c.added, to = c.added[0], c.added[1:], &remove
		} else if c.keep > 0 {
			c.added = append(c.added, edge)
		}
		to.Sources, to.Targets = append(to.Sources, edge[0]), append(to.Targets, edge[1])
	}
	return []messages.Change{add, remove}
}
