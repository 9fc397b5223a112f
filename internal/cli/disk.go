package cli

import (
	"context"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/pprflow/pprflow/internal/service"
	"github.com/pprflow/pprflow/messages"
)

// checkDisk refuses an upload to a service whose disk is known to have a problem. NATS
// itself would not answer the writes.
func checkDisk(ctx context.Context, nc *nats.Conn) error {
	ctx, cancel := context.WithTimeout(ctx, time.Second)
	defer cancel()
	if why := service.DiskProblem(ctx, nc); why != "" {
		return messages.ErrBusy.Withf("%s", why)
	}
	return nil
}
