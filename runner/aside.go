package runner

import (
	"context"
	"fmt"
	"time"

	"github.com/pprflow/pprflow/internal/bus"
	"github.com/pprflow/pprflow/internal/wire"
	"github.com/pprflow/pprflow/messages"
)

// asideVersion is the format version of an asideRecord.
const asideVersion = 1

// asideRecord is a task in the SetAside stream.
type asideRecord struct {
	Version int `json:"version"`
	messages.SetAside
	// Message is the start of the message as it was queued.
	Message []byte `json:"message"`
}

func (t *task) setAside(ctx context.Context, cause string) error {
	data, err := wire.Marshal(asideRecord{
		asideVersion,
		messages.SetAside{Time: time.Now(), Stage: string(t.stage), Batch: t.in.Batch.ID, Key: t.in.Key, Cause: cause},
		t.msg.Data[:min(len(t.msg.Data), t.runner.bus.MaxData()/4, 64<<10)],
	})
	if err != nil {
		return err
	}
	id := fmt.Sprintf("%s.%d.%d", t.stage, t.sequence, t.queued.UnixNano())
	_, err = t.runner.bus.Put(ctx, bus.SetAside, bus.Message{Key: string(t.stage), ID: id, Data: data})
	return err
}

// SetAside returns up to n of the tasks that have been set aside, latest first,
// and how many there are.
func (r *runner) SetAside(ctx context.Context, n int) ([]messages.SetAside, int, error) {
	latest, total, err := r.bus.Latest(ctx, bus.SetAside, n)
	var list []messages.SetAside
	for _, m := range latest {
		var record asideRecord
		if wire.Unmarshal(m.Data, &record) == nil && record.Version == asideVersion {
			list = append(list, record.SetAside)
		}
	}
	return list, total, err
}
