package runner

import (
	"github.com/nats-io/nats.go"

	"github.com/pprflow/pprflow/internal/bus"
	"github.com/pprflow/pprflow/internal/runs"
	"github.com/pprflow/pprflow/internal/wire"
)

const noticeSubject = bus.Prefix + "notice"

// notice tells every process to drop the blobs of a run's tile or, if it names none,
// to stop that run and the earlier ones. Missing one only wastes work or memory.
type notice struct {
	Token string `json:"token"`
	Run   int    `json:"run"`
	Tile  *int   `json:"tile,omitempty"`
}

// Stop cancels a batch's runs up to the given one, in every process.
func (r *runner) Stop(token string, run int) { r.broadcast(notice{Token: token, Run: run}) }

func (r *runner) broadcast(n notice) {
	r.applyNotice(n)
	if data, err := wire.Marshal(n); err == nil && !r.options.NoBroadcasts {
		_ = r.bus.Conn.Publish(noticeSubject, data) // see notice
	}
}

func (r *runner) onNotice(msg *nats.Msg) {
	var n notice
	if wire.Unmarshal(msg.Data, &n) == nil && runs.IsName(n.Token) {
		r.applyNotice(n)
	}
}

func (r *runner) applyNotice(n notice) {
	if n.Tile != nil {
		r.cache.dropTile(n.Token, n.Run, *n.Tile)
		return
	}
	r.mu.Lock()
	r.stopped.add(n.Token, n.Run)
	for t := range r.inFlight {
		if t.in.Batch.Token == n.Token && t.in.Batch.Run <= n.Run {
			t.cancel(errStopped)
		}
	}
	r.mu.Unlock()
	r.cache.dropRuns(n.Token, n.Run)
	r.affinities.drop(n.Token)
	r.onStop(n.Token)
}

// stoppedRuns remembers the last stopped run of the latest few thousand batches.
type stoppedRuns struct{ young, old map[string]int }

func (s *stoppedRuns) add(token string, run int) {
	if s.young == nil || len(s.young) >= 4096 {
		s.old, s.young = s.young, map[string]int{}
	}
	s.young[token] = max(s.young[token], run)
}

func (s *stoppedRuns) has(b *runs.Batch) bool {
	return b.Run > 0 && b.Run <= max(s.young[b.Token], s.old[b.Token])
}
