package e2e

import (
	"context"
	"fmt"
	"strings"
	"sync"
	"testing"

	"github.com/pprflow/pprflow/e2e/internal/rig"
	"github.com/pprflow/pprflow/messages"
)

const ringNodes = 100_000

// putRing stores a graph as "ring". A walk takes so long to die on it that a solve
// takes minutes at a damping near 1.
func putRing(t *testing.T, url, moreEdges string) {
	t.Helper()
	var edges strings.Builder
	for v := range ringNodes {
		fmt.Fprintf(&edges, "%d %d\n%d %d\n", v, (v+1)%ringNodes, (v+1)%ringNodes, v)
	}
	rig.Run(t, "graph", "put", "ring", rig.File(t, "ring.txt", edges.String()+moreEdges), "--server", url)
}

func TestSolvesAtIntakeKeepToTheCoresAndAreNotRepeated(t *testing.T) {
	serve := rig.Serve(t, "--cores=1", "--max-seconds=1e18")
	// A dangling node calls for a normaliser, and chords make every node's depend on it.
	var chords strings.Builder
	for v := range ringNodes {
		fmt.Fprintf(&chords, "%d %d\n", v, (v*7919+13)%ringNodes)
	}
	putRing(t, serve.URL, chords.String()+"0 end\n")
	putRandomGraph(t, serve.URL, 100)
	s := openSession(t, serve.URL)
	onRing := func(damping float64) messages.Query {
		return messages.Query{Graph: "ring", Sources: []string{"1"}, Top: 1, Method: "forward", Damping: &damping}
	}
	rotateDampings := func() {
		for i := range 10 {
			s.submit(onRing(0.95 + float64(i)/1000))
		}
	}
	rotateDampings()
	s.awaitTidy()

	ctx, cancel := context.WithCancel(t.Context())
	var solves sync.WaitGroup
	defer solves.Wait()
	defer cancel()
	for i := range 3 {
		q := onRing(0.9999 - float64(i)*1e-6)
		solves.Go(func() {
			if _, err := s.Submit(ctx, q); ctx.Err() == nil {
				t.Errorf("a solve ended early: %v", err)
			}
		})
	}
	awaitBusy := func() {
		rig.Eventually(t, func() error {
			if workers := s.status().Workers; len(workers) != 1 || workers[0].Busy != 1 {
				return fmt.Errorf("the workers are %+v, want one busy core", workers)
			}
			return nil
		})
	}
	awaitBusy()
	s.answer(messages.Query{Graph: "g", Sources: []string{"1"}, Top: 1})
	awaitBusy()
	rotateDampings() // a second solve would wait for the core
}
