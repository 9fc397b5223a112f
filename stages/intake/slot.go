package intake

import (
	"context"

	"github.com/pprflow/pprflow/internal/flow"
)

// slot is the core that a query holds while it is planned.
type slot struct {
	request *flow.Request
	held    func() // gives it back, or is nil
}

// acquire waits for a slot, after giving up any that is held.
func (s *slot) acquire(ctx context.Context, long bool) (err error) {
	if s.release(); s.request.Slot != nil {
		s.held, err = s.request.Slot(ctx, long)
	}
	return err
}

func (s *slot) release() {
	if s.held != nil {
		s.held()
		s.held = nil
	}
}
