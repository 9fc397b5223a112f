//go:build released || record

package compat

import (
	"fmt"
	"maps"
	"slices"
	"testing"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/pprflow/pprflow/e2e/internal/rig"
	"github.com/pprflow/pprflow/messages"
)

// shapes returns a query of each shape, with this many rows.
func shapes(o *oracle, rows int) map[string]messages.Query {
	var pairs [][]string
	var sets []messages.SeedSet
	for i := range rows {
		pairs = append(pairs, []string{o.cycle(i, 1)[0], o.cycle(i+1+i/len(o.labels), 1)[0]})
		sets = append(sets, messages.SeedSet{Name: fmt.Sprint("set", i), Nodes: o.cycle(3*i, 3), Weights: []float64{3, 1, 0.5}})
	}
	return map[string]messages.Query{
		"matrix":        {Sources: o.cycle(0, rows), Targets: o.cycle(2, 5)},
		"exact":         {Sources: o.cycle(0, rows), Targets: o.cycle(2, 2), Exact: true},
		"rankings":      {Sources: o.cycle(0, rows), Top: 3},
		"targets alone": {Targets: o.cycle(0, rows), Top: 2},
		"pairs":         {Pairs: pairs},
		"seed sets":     {Personalization: sets, Top: 3},
	}
}

// partWayQueries are those to stop part-way. Each has rows in more than two messages,
// through groups of sources or through tiles of 1,024 rows.
func partWayQueries(o *oracle) map[string]messages.Query {
	few, threeTiles := shapes(o, 24), shapes(o, 2050)
	grouped := func(q messages.Query) messages.Query {
		q.Method, q.Groups = "fwbw", 4
		return q
	}
	withIndex, backward := grouped(few["matrix"]), threeTiles["targets alone"]
	withIndex.Index, backward.Method = indexName, "fwbw"
	return map[string]messages.Query{
		"matrix of four tiles": grouped(shapes(o, 3100)["matrix"]),
		"matrix with an index": withIndex,
		"exact":                threeTiles["exact"],
		"rankings":             grouped(messages.Query{AllSources: true, Top: 3}),
		"targets alone":        backward,
		"pairs":                grouped(shapes(o, 1030)["pairs"]),
		"seed sets":            grouped(few["seed sets"]),
	}
}

// waitingQueries are those to leave with no rows: each shape, and each method that
// bounds single scores.
func waitingQueries(o *oracle) map[string]messages.Query {
	queries := shapes(o, 6)
	for _, method := range []string{"fwbw", "fwbw-l1", "bidirectional", "sweep"} {
		q := queries["matrix"]
		q.Method = method
		queries["matrix by "+method] = q
	}
	byRank, withIndex := queries["matrix"], queries["pairs"]
	byRank.Partition, byRank.Groups, byRank.Clustering = "srank", 2, true
	withIndex.Index = indexName
	queries["matrix grouped by stable rank"], queries["pairs with an index"] = byRank, withIndex
	queries["whole rows"] = messages.Query{Sources: o.cycle(0, 2), Method: "fwbw"}
	return queries
}

// leaveWork has a release store its sample graph and index, and leave batches in
// every state: done, cancelled, stopped part-way and waiting. The service at url must
// run no stage. No worker is left, and the queues still hold the release's tasks.
func leaveWork(t *testing.T, r release, program rig.Program, o *oracle, url string) []batch {
	program.Run(t, "graph", "put", graphName, r.file(snapshotFile), "--server", url)
	program.Run(t, "index", "put", indexName, r.file(indexFile), "--server", url)
	s := connect(t, url)
	start := func(stages string) *rig.Daemon {
		return program.Worker(t, url, stages, "--batch-timeout", century, "--max-timeout", century,
			"--cores=64", "--max-running=10", "--drain-timeout=100ms")
	}
	var batches []batch
	submit := func(state string, queries map[string]messages.Query) []batch {
		before := len(batches)
		for i, name := range slices.Sorted(maps.Keys(queries)) {
			q := queries[name]
			q.Graph, q.FailProb, q.Packed = graphName, new(failProb), i%4 != 3 // the Go client always packs
			batches = append(batches, batch{Name: state + " " + name, Query: q, Receipt: s.submit(t, q, i%2 == 1)})
		}
		return batches[before:]
	}
	small := map[string]messages.Query{"matrix": shapes(o, 6)["matrix"]}

	// While the stream takes two messages of each batch, one of a single chunk can end,
	// and the longer ones stop after their first rows.
	restore := s.limitResults(t)
	worker := start("all")
	s.rows(t, submit("done", small)[0].Receipt.ID)
	for _, b := range submit("part-way", partWayQueries(o)) {
		rig.Eventually(t, func() error {
			if chunks := len(s.published(t, b.Receipt.ID)); chunks < 2 {
				return fmt.Errorf("%s has published %d chunks, want 2", b.Name, chunks)
			}
			return nil
		})
		if s.publishedRows(t, b.Receipt.ID) == b.Receipt.Rows {
			t.Fatalf("%s has published all its rows: make it longer", b.Name)
		}
	}
	worker.Stop()
	restore()

	worker = start("intake")
	_, err := s.client.Cancel(rig.Context(t), submit("cancelled", small)[0].Receipt.ID)
	rig.Check(t, err)
	submit("waiting", waitingQueries(o))
	rig.Eventually(t, func() error {
		status, err := s.client.Status(rig.Context(t))
		rig.Check(t, err)
		for _, stage := range status.Stages {
			if slices.Contains([]string{"forward", "target", "aggregator"}, stage.Stage) && stage.Waiting+stage.Active == 0 {
				return fmt.Errorf("no task is queued for %s", stage.Stage)
			}
		}
		return nil
	})
	ended := 0
	for i := range batches {
		b := &batches[i]
		shown, err := s.client.Batch(rig.Context(t), b.Receipt.ID)
		rig.Check(t, err)
		if b.State, b.Published = shown.State, s.publishedRows(t, b.Receipt.ID); b.State.Ended() {
			ended++
		}
	}
	if ended != 2 {
		t.Fatalf("%d batches have ended, want only the done and the cancelled one", ended)
	}
	worker.Stop()
	return batches
}

// submit asks as the Go client does, in msgpack, or else in JSON. The results then
// have the same encoding.
func (s *service) submit(t *testing.T, q messages.Query, inJSON bool) messages.Receipt {
	t.Helper()
	if inJSON {
		return s.submitJSON(t, q)
	}
	receipt, err := s.client.Submit(rig.Context(t), q)
	rig.Check(t, err)
	return receipt
}

func (s *service) publishedRows(t *testing.T, id string) (rows int) {
	t.Helper()
	for _, chunk := range s.published(t, id) {
		rows += len(chunk.Rows)
	}
	return rows
}

// limitResults makes the results stream refuse a third message on any subject.
func (s *service) limitResults(t *testing.T) (restore func()) {
	js, err := jetstream.New(s.conn)
	rig.Check(t, err)
	update := func(config jetstream.StreamConfig) {
		_, err := js.UpdateStream(rig.Context(t), config)
		rig.Check(t, err)
	}
	original := s.results.CachedInfo().Config
	limited := original
	limited.MaxMsgsPerSubject, limited.DiscardNewPerSubject = 2, true
	update(limited)
	return func() { update(original) }
}
