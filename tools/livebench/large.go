//go:build linux

package main

import (
	"cmp"
	"context"
	"fmt"
	"time"

	"github.com/pprflow/pprflow/internal/filestore"
	"github.com/pprflow/pprflow/internal/graph"
)

// compactionLimit is how long changes may take to bring about a compaction and see it end.
const compactionLimit = 10 * time.Minute

var largeHeader = []string{"What", "Count", "Mean", "Worst"}

func measureLarge(ctx context.Context, s *subject, t *table) error {
	if err := s.put(ctx, live); err != nil {
		return err
	}
	row := func(what string, seconds sample) {
		t.add(what+" (ms)", len(seconds), ms(seconds.mean()), ms(seconds.most()))
	}
	peak := func(when string) error {
		memory, err := s.memory()
		t.add("Peak memory of serve "+when+" (MB)", "", "", memory["VmHWM"])
		return err
	}
	t.add(fmt.Sprintf("Snapshot of %s, %d edges (MB)", s.name, s.g.Info().Edges), "", diskMB(s.path), "")

	pairs, count, asked := s.random(forPairs), s.runs*changesPerTurn, 0
	seconds, err := s.pairsUntil(ctx, pairs, func() bool { asked++; return asked == count })
	row("One pair, still", seconds)
	if err := cmp.Or(err, peak("while still")); err != nil {
		return err
	}

	var changes, boths sample
	for range 1 + count {
		source, target := s.drawPair(pairs)
		_, change, both, err := s.changeAndAsk(ctx, source, target)
		if err != nil {
			return err
		}
		changes, boths = append(changes, change), append(boths, both)
	}
	row("The first change and one pair", boths[:1])
	row("One change and one pair", boths[1:])
	row("The change alone", changes[1:])
	if err := peak("after those"); err != nil {
		return err
	}

	compaction, sent, during, err := s.compact(ctx)
	if err != nil {
		return err
	}
	row(fmt.Sprintf("Compaction, after %d changes", sent), sample{compaction})
	row("One pair during it", during)
	t.add("Data and cache on disk after it (MB)", "", diskMB(s.data()), "")
	return peak("after it")
}

// compact sends changes until the service sets out to store a snapshot, and then asks for
// pairs until it has. It returns the seconds that the service took by its own account.
func (s *subject) compact(ctx context.Context) (seconds float64, sent int, during sample, err error) {
	ctx, cancel := context.WithTimeout(ctx, compactionLimit)
	defer cancel()
	var record filestore.LogRecord
	var readErr error
	ended := func() bool {
		var logs []filestore.Stored[filestore.LogRecord]
		if logs, _, readErr = filestore.New[graph.Info](s.service.Conn, filestore.Graphs).Logs(ctx); readErr == nil {
			record = logs[0].Record
		}
		return readErr != nil || record.Latest().Revision > 0
	}
	for c := (churn{random: s.random(forChanges), labels: s.labels, keep: 5 * bulk}); !ended() && record.Claimed.IsZero(); sent += bulk {
		if _, err := s.update(ctx, c.next(bulk)...); err != nil {
			return 0, 0, nil, err
		}
	}
	during, err = s.pairsUntil(ctx, s.random(forTurn), ended)
	if err = cmp.Or(err, readErr); err != nil {
		return 0, 0, nil, err
	}
	return record.Latest().Seconds, sent, during, nil
}
