package service

import (
	"testing"

	"github.com/pprflow/pprflow/internal/flow"
)

func TestSmallQueriesGoOnBesideARedeliveredTask(t *testing.T) {
	t.Parallel()
	g := newGate(at("large", flow.Sampler))
	p := &toy{hook: g.hook}
	config := brisk()
	config.Layout.AckWait *= 5 // so that a busy machine adds no deliveries
	s, first := serve(t, p, config)
	q := large("large", 1)
	id := submit(t, s.client, q)
	next(t, g.reached)
	first.kill()
	s.start(p, config)
	next(t, g.reached)

	quick := small("small", 1)
	wantQueryAnswer(t, s.client, quick)
	wantAnswer(t, s.client, submit(t, s.client, quick), quick)
	g.open()
	wantAnswer(t, s.client, id, q)
}
