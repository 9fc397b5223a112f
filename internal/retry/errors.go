package retry

import (
	"context"
	"errors"
	"slices"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

// JetStream's error codes that nats.go has no name for.
const (
	CodeNoPeers           jetstream.ErrorCode = 10005
	CodeNeedsCluster      jetstream.ErrorCode = 10010
	CodeNoMemory          jetstream.ErrorCode = 10028
	CodeBadConfig         jetstream.ErrorCode = 10052
	CodeDuplicateInFlight jetstream.ErrorCode = 10158

	codeAccountFull   jetstream.ErrorCode = 10002
	codeNoLeader      jetstream.ErrorCode = 10008
	codeNoResources   jetstream.ErrorCode = 10023
	codeTooLong       jetstream.ErrorCode = 10054
	codeStoreFailed   jetstream.ErrorCode = 10077
	codeOffline       jetstream.ErrorCode = 10118
	codeWriteInFlight jetstream.ErrorCode = 10164
)

// HasCode reports whether err is JetStream's refusal with one of the codes.
func HasCode(err error, codes ...jetstream.ErrorCode) bool {
	refusal, ok := errors.AsType[*jetstream.APIError](err)
	return ok && slices.Contains(codes, refusal.ErrorCode)
}

func isAny(err error, targets ...error) bool {
	return slices.ContainsFunc(targets, func(target error) bool { return errors.Is(err, target) })
}

// Permanent reports whether the same request can never succeed. A worker tries
// everything else again, since a full stream drains and a lost one is restored.
func Permanent(err error) bool {
	return isAny(err, nats.ErrConnectionClosed, nats.ErrMaxPayload, nats.ErrBadSubject) || HasCode(err, codeTooLong) || Conflict(err)
}

// Transient reports whether err passes by itself, as with an election or a
// reconnection. A caller with a user waiting tries nothing else again.
func Transient(err error) bool {
	if refusal, ok := errors.AsType[*jetstream.APIError](err); ok {
		switch {
		case HasCode(err, CodeDuplicateInFlight, codeWriteInFlight):
			return true
		case NoRoom(err), HasCode(err, jetstream.JSErrCodeJetStreamNotEnabled, jetstream.JSErrCodeJetStreamNotEnabledForAccount):
			return false
		}
		return refusal.Code == 503 || refusal.Code == 429
	}
	return isAny(err, context.DeadlineExceeded, nats.ErrNoResponders, nats.ErrTimeout, nats.ErrReconnectBufExceeded, jetstream.ErrNoStreamResponse)
}

// NoRoom reports whether a write was refused because the stream, account or server is full.
func NoRoom(err error) bool { return HasCode(err, codeAccountFull, codeNoResources, codeStoreFailed) }

// NoLeader reports whether a stream or consumer, or the cluster, has no leader to answer.
func NoLeader(err error) bool { return HasCode(err, codeNoLeader) }

// Conflict reports whether a conditional write lost to another.
func Conflict(err error) bool { return HasCode(err, jetstream.JSErrCodeStreamWrongLastSequence) }

// StreamLost reports whether err may mean that a stream or consumer is gone.
func StreamLost(err error) bool {
	return isAny(err, jetstream.ErrNoStreamResponse, nats.ErrNoResponders) ||
		HasCode(err, jetstream.JSErrCodeStreamNotFound, jetstream.JSErrCodeConsumerNotFound)
}

// ClusterForming reports whether err is what a cluster says before it has its
// nodes and leaders, or while another process creates the same stream.
func ClusterForming(err error) bool {
	return errors.Is(err, context.DeadlineExceeded) ||
		HasCode(err, CodeNoPeers, codeNoLeader, codeOffline, jetstream.JSErrCodeStreamNotFound, jetstream.JSErrCodeStreamNameInUse)
}
