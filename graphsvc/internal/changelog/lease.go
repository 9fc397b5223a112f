package changelog

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/pprflow/pprflow/internal/filestore"
)

// leaseLength is under the 4 s of silence that a NATS replica allows its leader before it
// calls an election.
const leaseLength = 3 * time.Second

var errCutOff = fmt.Errorf("the leader of %s has lost touch with its replicas: %w", StreamName, nats.ErrTimeout)

// ConfirmLeader returns once the stream's leader is known not to have been replaced. One that
// is cut off goes on answering reads for up to 20 s, while its successor takes updates. On a
// cluster this costs a round trip every two or three seconds.
func (s *Stream) ConfirmLeader(ctx context.Context) error {
	if until := s.lease.Load(); until != nil && time.Now().Before(*until) {
		return nil
	}
	return filestore.Request(ctx, s.js, func(ctx context.Context) error {
		asked := time.Now()
		stream, err := s.js.Stream(ctx, StreamName)
		if err != nil {
			return err
		}
		left := leaseLeft(stream.CachedInfo())
		if left <= 0 {
			return errCutOff
		}
		s.lease.Store(new(asked.Add(left)))
		return nil
	})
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
