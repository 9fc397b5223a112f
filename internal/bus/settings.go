package bus

import (
	"context"
	"errors"
	"fmt"
	"strconv"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/pprflow/pprflow/internal/jsapi"
	"github.com/pprflow/pprflow/internal/retry"
)

// A lone server that restarts loses the streams in memory, and any process may be the
// one to create them again. So their settings are kept with a stream on disk: SetAside,
// which is the one that matters least if an update of it goes wrong.
const scratchSettingKey = "pprflow.scratch_size"

// ensureSettings records the layout's settings if there are none or it is told to
// update them, and otherwise takes on those recorded.
func (b *Bus) ensureSettings(ctx context.Context, update bool) error {
	if b.replicas.Load() == 0 {
		if err := b.learnAccount(ctx, update); err != nil {
			return err
		}
	}
	config := b.config(SetAside)
	config.Metadata = map[string]string{scratchSettingKey: strconv.FormatInt(b.layout.ScratchBytes, 10)}
	info, err := b.writeStream(ctx, config, update, false)
	if err != nil {
		return err
	}
	if bytes, err := strconv.ParseInt(info.Config.Metadata[scratchSettingKey], 10, 64); err == nil && bytes >= 0 {
		b.layout.ScratchBytes = bytes
	}
	b.layout.Replicas = info.Config.Replicas
	b.replicas.Store(int32(info.Config.Replicas))
	return nil
}

// learnAccount settles the number of replicas, and reads the limits that go with it.
func (b *Bus) learnAccount(ctx context.Context, update bool) error {
	stream, err := b.js.Stream(ctx, SetAside.Name) // which also shows that JetStream answers
	switch {
	case err != nil && !errors.Is(err, jetstream.ErrStreamNotFound):
		return fmt.Errorf("look up the stream %s: %w", SetAside.Name, err)
	case err == nil && !update:
		b.layout.Replicas = stream.CachedInfo().Config.Replicas
	case b.layout.Replicas == 0:
		b.layout.Replicas = b.defaultReplicas(ctx)
	}
	b.limits = jsapi.ReadLimits(ctx, b.js, b.layout.Replicas)
	return b.checkAccount()
}

// defaultReplicas is 3 on a cluster, and otherwise 1. A lone server also has a cluster's
// name if it is a leaf node, so JetStream is asked for something that only a cluster
// can do, to a stream that does not exist.
func (b *Bus) defaultReplicas(ctx context.Context) int {
	if b.Conn.ConnectedClusterName() == "" && !jsapi.IsRemote(b.Conn) {
		return 1
	}
	ctx, cancel := context.WithTimeout(ctx, attemptTimeout)
	defer cancel()
	if err := b.call(ctx, "STREAM.LEADER.STEPDOWN.PPRFLOW_NO_SUCH_STREAM", struct{}{}, new(response)); retry.HasCode(err, retry.CodeNeedsCluster) {
		return 1
	}
	return 3
}

// Replicas is how many copies each stream is meant to have.
func (b *Bus) Replicas() int { return max(1, int(b.replicas.Load())) }
