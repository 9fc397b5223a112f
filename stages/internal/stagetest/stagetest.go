// Package stagetest lets a test call one stage's handler, with no runner and no other
// stage. Tasks and blobs pass through package wire, so that the checks on loading run.
package stagetest

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"math"
	"testing"

	"github.com/pprflow/pprflow/internal/flow"
	"github.com/pprflow/pprflow/internal/wire"
	"github.com/pprflow/pprflow/messages"
)

// Blobs is a flow.Blobs that holds each blob encoded, and caches nothing.
type Blobs map[flow.BlobName][]byte

// Put stores a value, in place of any of that name.
func (b Blobs) Put(name flow.BlobName, value any) { b[name] = Must(wire.Marshal(value)) }

// Load decodes a blob. Like a runner's, it looks at ctx only if it lacks the blob.
func (b Blobs) Load(ctx context.Context, name flow.BlobName, read func(func(any) error) (any, error)) (any, error) {
	if data, ok := b[name]; ok {
		return read(func(into any) error { return wire.Unmarshal(data, into) })
	}
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	return nil, fmt.Errorf("there is no blob %v", name)
}

// Derive builds the value each time.
func (Blobs) Derive(_ context.Context, _ flow.BlobName, build func() (any, int, error)) (any, error) {
	value, _, err := build()
	return value, err
}

// Edit changes a stored blob of type T.
func Edit[T any](b Blobs, name flow.BlobName, change func(*T)) {
	value := new(T)
	if err := wire.Unmarshal(b[name], value); err != nil {
		panic(err)
	}
	change(value)
	b.Put(name, value)
}

// Must returns the value, or panics with the error.
func Must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func call(ctx context.Context, h flow.Handler, blobs Blobs, task any) (flow.Output, error) {
	data := Must(wire.Marshal(task))
	return h(ctx, blobs, flow.Body{Decode: func(into any) error { return wire.Unmarshal(data, into) }})
}

// Run gives a handler a task twice, which must succeed with the same output to the
// byte. It stores that output's blobs.
func Run(t *testing.T, h flow.Handler, blobs Blobs, task any) (out flow.Output) {
	t.Helper()
	var encoded [2][]byte
	for i := range encoded {
		var err error
		if out, err = call(t.Context(), h, blobs, task); err != nil {
			t.Fatalf("%#v: %v", task, err)
		}
		encoded[i] = Must(wire.Marshal(out))
	}
	if !bytes.Equal(encoded[0], encoded[1]) {
		t.Errorf("a repeat of %#v gave another output", task)
	}
	for _, blob := range out.Blobs {
		blobs.Put(blob.Name, blob.Value)
	}
	return out
}

// Refuses checks that a handler fails a task with ErrBadMessage. what names the flaw.
func Refuses(t *testing.T, what string, h flow.Handler, blobs Blobs, task any) {
	t.Helper()
	if _, err := call(t.Context(), h, blobs, task); !errors.Is(err, messages.ErrBadMessage) {
		t.Errorf("%s: got %v, want a bad_message error", what, err)
	}
}

// Stops checks that a handler whose context is cancelled returns that error, and no output.
func Stops(t *testing.T, h flow.Handler, blobs Blobs, task any) {
	t.Helper()
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	out, err := call(ctx, h, blobs, task)
	if sent := len(out.Blobs) + len(out.Results) + len(out.Tasks); !errors.Is(err, context.Canceled) || sent > 0 {
		t.Errorf("%#v: got %v and %d outputs, want only the context's error", task, err, sent)
	}
}

// Sends checks that an output has exactly these tasks.
func Sends(t *testing.T, out flow.Output, want ...flow.Task) {
	t.Helper()
	if got, want := fmt.Sprintf("%#v", out.Tasks), fmt.Sprintf("%#v", want); got != want {
		t.Errorf("the tasks are\n%s, want\n%s", got, want)
	}
}

// Near ends the test unless got is within a tolerance of want. NaN is near nothing.
func Near(t *testing.T, got, want, tolerance float64, format string, args ...any) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance) {
		t.Fatalf("%s is %g, want %g ± %g", fmt.Sprintf(format, args...), got, want, tolerance)
	}
}
