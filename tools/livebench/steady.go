//go:build linux

package main

import (
	"cmp"
	"context"
	"strconv"
	"time"

	"github.com/pprflow/pprflow/internal/retry"
	"github.com/pprflow/pprflow/messages"
)

// stretches is how many rows the run is cut into.
const stretches = 10

var steadyHeader = []string{
	"Million changes", "Seconds", "Memory of serve, mean (MB)", "Most", "Of which no file's, mean", "Data and cache on disk, mean (MB)", "Most", "Pair query, mean (ms)", "Worst",
}

// measureSteady adds random edges at an even pace. After each update it asks for a pair,
// and looks at the memory and the disk.
func measureSteady(ctx context.Context, s *subject, t *table) error {
	nodes := messages.Change{Op: messages.OpSet} // loops of no weight make every label known
	for i := range s.nodes {
		s.labels = append(s.labels, strconv.Itoa(i))
	}
	s.sources = s.labels
	for rest := s.labels; len(rest) > 0; rest = rest[len(nodes.Sources):] {
		nodes.Sources = rest[:min(bulk, len(rest))]
		nodes.Targets, nodes.Weights = nodes.Sources, make([]float64, len(nodes.Sources))
		create := messages.Update{Graph: live, Create: true, Window: s.window.Seconds(), Changes: []messages.Change{nodes}}
		if _, err := s.service.Client.Update(ctx, create); err != nil {
			return err
		}
	}

	each := max(1, cmp.Or(s.changes, 20_000_000)/stretches/bulk)
	c, pairs := churn{random: s.random(forChanges), labels: s.labels}, s.random(forPairs)
	start, sent := time.Now(), 0
	for range stretches {
		var resident, anonymous, disk, latencies sample
		for range each {
			if _, err := s.update(ctx, c.next(bulk)...); err != nil {
				return err
			}
			seconds, err := s.pairsUntil(ctx, pairs, func() bool { return true })
			memory, memoryErr := s.memory()
			resident, anonymous, disk = append(resident, memory["VmRSS"]), append(anonymous, memory["RssAnon"]), append(disk, diskMB(s.data()))
			latencies, sent = append(latencies, seconds...), sent+1
			due := start.Add(s.span * time.Duration(sent) / time.Duration(stretches*each))
			if err := cmp.Or(err, memoryErr, retry.Sleep(ctx, time.Until(due))); err != nil {
				return err
			}
		}
		t.add(float64(sent*bulk)/1e6, time.Since(start).Seconds(), resident.mean(), resident.most(), anonymous.mean(),
			disk.mean(), disk.most(), ms(latencies.mean()), ms(latencies.most()))
	}
	return nil
}
