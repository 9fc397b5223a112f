package changelog

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/pprflow/pprflow/internal/filestore"
	"github.com/pprflow/pprflow/messages"
)

// leaseLength is under the 4 s of silence that a NATS replica allows its leader before it
// calls an election.
const leaseLength = 3 * time.Second

var errCutOff = fmt.Errorf("the leader of %s has lost touch with its replicas: %w", StreamName, nats.ErrTimeout)

// ConfirmedHead is Head from a leader that is known not to have been replaced. One that is cut
// off goes on answering reads for up to 20 s, while its successor takes updates. On a cluster
// this costs a round trip every two or three seconds.
//
// reached is a revision that the log had before the call. If it ends before that, it is damaged.
func (l *Log) ConfirmedHead(ctx context.Context, reached uint64) (Position, error) {
	for range 5 {
		until, err := l.stream.confirmLeader(ctx)
		if err != nil {
			return Position{}, err
		}
		head, err := l.Head(ctx)
		if err == nil && !time.Now().Before(until) {
			continue // a new lease might be the successor's, so it cannot vouch for this answer
		}
		if err == nil && head.Revision < reached {
			err = filestore.DamagedLog(l.id, fmt.Sprintf("it ends at revision %d, and had reached %d", head.Revision, reached))
		}
		return head, err
	}
	return Position{}, messages.ErrUnavailable.Withf("the leader of %s answers too slowly to be known as the leader", StreamName)
}

// confirmLeader returns the time until which the stream's leader cannot have been replaced.
func (s *Stream) confirmLeader(ctx context.Context) (until time.Time, err error) {
	if lease := s.lease.Load(); lease != nil && time.Now().Before(*lease) {
		return *lease, nil
	}
	err = filestore.Request(ctx, s.js, func(ctx context.Context) error {
		asked := time.Now()
		stream, err := s.js.Stream(ctx, StreamName)
		if err != nil {
			return err
		}
		left := leaseLeft(stream.CachedInfo())
		if left <= 0 {
			return errCutOff
		}
		until = asked.Add(left)
		s.lease.Store(new(until))
		return nil
	})
	return until, err
}

// leaseLeft counts from when a leader last heard from enough replicas to make a majority.
func leaseLeft(info *jetstream.StreamInfo) time.Duration {
	needed := info.Config.Replicas / 2
	if needed == 0 {
		return time.Minute // until it may have been given replicas
	}
	var silences []time.Duration
	if info.Cluster != nil && info.Cluster.Leader != "" {
		for _, replica := range info.Cluster.Replicas {
			if replica.Active > 0 || replica.Current { // or else it has never been heard from
				silences = append(silences, replica.Active)
			}
		}
	}
	if slices.Sort(silences); len(silences) < needed {
		return 0
	}
	return leaseLength - silences[needed-1]
}
