package messages

import "fmt"

// Error is a failure as it travels. Errors with the same code match under
// errors.Is, so the variables below identify one from either side of the bus.
type Error struct {
	Code    string `json:"code"`
	Message string `json:"message"`
	// Stage is where an accepted batch failed.
	Stage string `json:"stage,omitempty"`
	// Label is the node label at fault, where there is one: with ErrUnknownNode,
	// the first that the graph lacks.
	Label string `json:"label,omitempty"`
	// Parameter is the field of the query at fault, where there is one, by its
	// name on the wire, such as "fail_prob".
	Parameter string `json:"parameter,omitempty"`
	// Retryable says that the same request may succeed later.
	Retryable bool `json:"retryable,omitempty"`
}

// The error codes.
var (
	ErrBadQuery         = &Error{Code: "bad_query", Message: "the query is not valid"}
	ErrBadUpdate        = &Error{Code: "bad_update", Message: "the update is not valid"}
	ErrUnknownGraph     = &Error{Code: "unknown_graph", Message: "no such graph"}
	ErrUnknownIndex     = &Error{Code: "unknown_index", Message: "no such index"}
	ErrUnknownNode      = &Error{Code: "unknown_node", Message: "no such node"}
	ErrUnknownBatch     = &Error{Code: "unknown_batch", Message: "no such batch, or its results have expired"}
	ErrConflict         = &Error{Code: "conflict", Message: "the id belongs to a different query"}
	ErrTooLarge         = &Error{Code: "too_large", Message: "the query is past a limit"}
	ErrBusy             = &Error{Code: "busy", Message: "the service is full", Retryable: true}
	ErrUnavailable      = &Error{Code: "unavailable", Message: "the service cannot be reached", Retryable: true}
	ErrCancelled        = &Error{Code: "cancelled", Message: "the batch was cancelled"}
	ErrDeadlineExceeded = &Error{Code: "deadline_exceeded", Message: "the batch ran past its deadline"}
	ErrBadMessage       = &Error{Code: "bad_message", Message: "a stage was sent a message that it cannot use"}
	ErrInternal         = &Error{Code: "internal", Message: "a stage failed"}
)

func (e *Error) Error() string {
	if e.Stage != "" {
		return e.Stage + ": " + e.Message
	}
	return e.Message
}

// Is reports whether target has the same code.
func (e *Error) Is(target error) bool {
	other, ok := target.(*Error)
	return ok && other.Code == e.Code
}

// Withf returns an error with the same code and a message of its own.
func (e *Error) Withf(format string, args ...any) *Error {
	out := *e
	out.Message = fmt.Sprintf(format, args...)
	return &out
}

// WithParameter returns a copy of the error that names the field at fault.
func (e *Error) WithParameter(name string) *Error {
	out := *e
	out.Parameter = name
	return &out
}
