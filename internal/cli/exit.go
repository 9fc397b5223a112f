package cli

import (
	"context"
	"errors"
	"fmt"
	"os"

	"github.com/pprflow/pprflow/internal/output"
	"github.com/pprflow/pprflow/messages"
)

// The exit codes, which exitCodeHelp explains.
const (
	exitOK          = 0
	exitFailed      = 1
	exitBadInput    = 2
	exitRetry       = 3
	exitInterrupted = 130
)

const exitCodeHelp = `Exit codes:
    0  done, or the reader of the output closed its pipe
    1  the work failed, was cancelled or passed its deadline
    2  a flag, a file or a label is wrong, or the query is past a limit
    3  the service is full or cannot be reached, so try again
  130  interrupted`

// inputError is a fault in what the user gave.
type inputError struct{ error }

func (e inputError) Unwrap() error { return e.error }

// badInput marks an error, if there is one, as the user's to mend.
func badInput(err error) error {
	if err == nil {
		return nil
	}
	return inputError{err}
}

func badInputf(format string, args ...any) error { return inputError{fmt.Errorf(format, args...)} }

// notice prints one line on standard error. It may hold users' text, so nothing
// in it can drive the terminal.
func notice(format string, args ...any) {
	progressLine.clear()
	fmt.Fprintln(os.Stderr, "pprflow: "+output.Printable(fmt.Sprintf(format, args...)))
}

// report prints a command's error, and returns its exit code.
func report(ctx context.Context, err error) int {
	switch {
	case err == nil, output.IsClosedPipe(err):
		return exitOK
	case ctx.Err() != nil:
		notice("interrupted")
		return exitInterrupted
	}
	notice("%v", err)
	if wire, ok := errors.AsType[*messages.Error](err); ok && wire.Retryable {
		return exitRetry
	}
	if _, ok := errors.AsType[inputError](err); ok {
		return exitBadInput
	}
	for _, refusal := range []error{
		messages.ErrBadQuery, messages.ErrBadUpdate, messages.ErrUnknownGraph, messages.ErrUnknownIndex, messages.ErrUnknownNode,
		messages.ErrUnknownBatch, messages.ErrConflict, messages.ErrTooLarge,
	} {
		if errors.Is(err, refusal) {
			return exitBadInput
		}
	}
	return exitFailed
}
