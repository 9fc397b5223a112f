package filestore

import (
	"context"
	"encoding/json"
	"errors"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/pprflow/pprflow/internal/retry"
)

// Stored is a record with its place in the catalog.
type Stored[R record] struct {
	Record   R
	Subject  string
	Sequence uint64 // zero if there is none
	Written  time.Time
	// unreadable says that the server cannot read the record, so Subject must not be written to.
	unreadable bool
}

// read returns a record. Its Subject is set unless the server failed to answer.
func read[R record](ctx context.Context, catalog *Stream, subject string) (Stored[R], error) {
	msg, err := catalog.find(ctx, subject)
	if msg == nil {
		return Stored[R]{}, err
	}
	found := Stored[R]{Subject: msg.Subject, Sequence: msg.Sequence, Written: msg.Time, unreadable: errors.Is(err, errUnreadable)}
	switch {
	case found.unreadable:
		return found, damagedRecord(subject)
	case len(msg.Data) == 0:
		return found, jetstream.ErrMsgNotFound
	}
	found.Record, err = decodeRecord[R](subject, msg.Data)
	return found, err
}

// replace writes data in a record's place.
func (r Stored[R]) replace(ctx context.Context, catalog *Stream, data []byte, options ...jetstream.PublishOpt) (err error) {
	if r.unreadable {
		if r.Subject, err = catalog.giveUp(ctx, r.Subject); err != nil {
			return err
		}
	}
	return catalog.Publish(ctx, r.Subject, data, options...)
}

// remove deletes a record, and leaves any that has been written since it was read.
func (r Stored[R]) remove(ctx context.Context, catalog *Stream) error {
	if !r.unreadable && spareNumber(r.Subject) == 0 {
		return catalog.Purge(ctx, r.Subject, jetstream.WithPurgeSequence(r.Sequence+1))
	}
	if err := r.replace(ctx, catalog, nil, jetstream.WithExpectLastSequencePerSubject(r.Sequence)); !retry.Conflict(err) {
		return err
	}
	return nil
}

// readAll returns the records that match filter, and the server's time. One that
// the server cannot read is an error, unless skipUnreadable is set.
func readAll[R record](ctx context.Context, catalog *Stream, filter string, skipUnreadable bool) ([]Stored[R], time.Time, error) {
	subjects, now, err := catalog.records(ctx, filter)
	if err != nil {
		return nil, now, err
	}
	all := make([]Stored[R], 0, len(subjects))
	for _, subject := range subjects {
		switch one, err := read[R](ctx, catalog, subject); {
		case err == nil:
			all = append(all, one)
		case IsMissing(err), one.unreadable && skipUnreadable:
		default:
			return nil, now, err
		}
	}
	return all, now, nil
}

// rewrite stores the record, provided that nobody has written it since it was read.
func (r Stored[R]) rewrite(ctx context.Context, catalog *Stream) error {
	data, err := json.Marshal(r.Record)
	if err != nil {
		return err
	}
	return r.replace(ctx, catalog, data, jetstream.WithExpectLastSequencePerSubject(r.Sequence))
}

// amend has change edit a record until the result is stored, or change reports that
// there is nothing to do. It must expect to meet its own edit, after a lost reply.
func amend[R record](ctx context.Context, catalog *Stream, subject string, change func(*Stored[R]) bool) (R, error) {
	for {
		current, err := read[R](ctx, catalog, subject)
		if err != nil || !change(&current) {
			return current.Record, err
		}
		if err := current.rewrite(ctx, catalog); !retry.Conflict(err) {
			return current.Record, err
		}
	}
}
