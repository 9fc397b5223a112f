package service

import (
	"context"
	"slices"
	"sync"

	"github.com/pprflow/pprflow/internal/bus"
	"github.com/pprflow/pprflow/internal/flow"
	"github.com/pprflow/pprflow/internal/retry"
	"github.com/pprflow/pprflow/messages"
)

// unservedChecks is how many checks in a row a stage may lack a worker, as it does
// while processes start, before the log says so.
const unservedChecks = 3

// watchStages logs when a stage that this process leaves to others has no worker,
// and when it has one again.
func (s *Service) watchStages(own map[flow.Stage]flow.Handler) (stop func()) {
	others := slices.DeleteFunc(slices.Clone(flow.Stages), func(stage flow.Stage) bool { return own[stage] != nil })
	if len(others) == 0 {
		return func() {}
	}
	ctx, cancel := context.WithCancel(context.Background())
	var watching sync.WaitGroup
	watching.Go(func() {
		missed := map[flow.Stage]int{}
		for retry.Sleep(ctx, bus.HeartbeatEvery) == nil {
			workers, err := s.runner.Workers(ctx)
			if err != nil {
				continue
			}
			for _, stage := range others {
				if slices.ContainsFunc(workers, func(w messages.Worker) bool { return slices.Contains(w.Stages, string(stage)) }) {
					if missed[stage] >= unservedChecks {
						s.bus.Log.Info("a stage has a worker again", "stage", stage)
					}
					missed[stage] = 0
				} else if missed[stage]++; missed[stage] == unservedChecks {
					s.bus.Log.Warn("a stage has no worker", "stage", stage, "start", "pprflow worker "+string(stage))
				}
			}
		}
	})
	return func() {
		cancel()
		watching.Wait()
	}
}
