package machine

import (
	"testing"
	"time"
)

func TestTheHeapKeepsASizeThatItLatelyNeeded(t *testing.T) {
	const headroom = 100
	p, start := new(pacer), time.Now()
	for _, step := range []struct {
		after      time.Duration
		live, want uint64
	}{
		{0, 10, 110},
		{time.Second, 600, 800},
		{2 * time.Second, 10, 800},
		{10 * time.Second, 500, 800},
		{20 * time.Second, 20, 120},
	} {
		if got := p.goal(step.live, headroom, start.Add(step.after)); got != step.want {
			t.Errorf("%+v: the goal is %d", step, got)
		}
	}
}
