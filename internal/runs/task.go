package runs

import (
	"errors"
	"fmt"
	"slices"

	"github.com/pprflow/pprflow/internal/flow"
	"github.com/pprflow/pprflow/internal/wire"
	"github.com/pprflow/pprflow/messages"
)

// Encoded is a task whose body is ready for the wire.
type Encoded struct {
	Stage flow.Stage `json:"stage"`
	Key   string     `json:"key"`
	Body  []byte     `json:"body"`
}

// Encode checks and encodes a task.
func Encode(t flow.Task) (Encoded, error) {
	body, err := wire.Marshal(t.Body)
	switch {
	case err != nil:
	case t.Stage != flow.End && !slices.Contains(flow.Stages, t.Stage):
		err = errors.New("there is no such stage")
	case !IsName(t.Key):
		err = ErrBadName
	case t.Parts > 1 && (t.Part < 0 || t.Part >= t.Parts):
		err = fmt.Errorf("it is part %d of %d", t.Part, t.Parts)
	}
	if err != nil {
		return Encoded{}, messages.ErrInternal.Withf("the %s task %q cannot be sent: %v", t.Stage, t.Key, err)
	}
	return Encoded{t.Stage, t.Key, body}, nil
}

// ErrBadName says what IsName wants.
var ErrBadName = errors.New("a name is 1 to 128 letters, digits and hyphens")
