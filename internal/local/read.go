package local

import (
	"context"
	"errors"

	"github.com/pprflow/pprflow/internal/input"
	"github.com/pprflow/pprflow/messages"
)

// Read reads a graph's file. It fails with the error of ctx, or with a
// [messages.ErrBadGraph] that also matches the system's error.
func Read(ctx context.Context, path string, options input.Options) (input.File, error) {
	if err := ctx.Err(); err != nil {
		return input.File{}, err
	}
	file, err := input.Read(ctx, path, options)
	switch {
	case err == nil:
		return file, nil
	case ctx.Err() != nil:
		return input.File{}, ctx.Err()
	}
	failure := messages.ErrBadGraph.Withf("%v", err)
	if bad, ok := errors.AsType[*input.OptionError](err); ok {
		failure.Parameter = bad.Option
	}
	return input.File{}, causedError{failure, err}
}

// causedError is a typed error that also unwraps to what caused it.
type causedError struct {
	typed *messages.Error
	cause error
}

func (e causedError) Error() string   { return e.typed.Error() }
func (e causedError) Unwrap() []error { return []error{e.typed, e.cause} }
