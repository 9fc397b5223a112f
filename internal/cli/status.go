package cli

import (
	"context"
	"fmt"
	"strings"

	"github.com/dustin/go-humanize"
	"github.com/nats-io/nats.go"
	"github.com/spf13/cobra"

	"github.com/pprflow/pprflow/client"
	"github.com/pprflow/pprflow/messages"
)

func newStatusCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "status", Short: "Show a service's workers, its backlog by stage, its open batches, and the tasks set aside"}
	return listing(cmd, 0, func(ctx context.Context, nc *nats.Conn, _ []string) (*messages.Status, error) {
		return client.New(nc).Status(ctx)
	}, showStatus)
}

func showStatus(t table, status *messages.Status) {
	t.row(fmt.Sprintf("batches: %d running, %d queued", status.Running, status.Queued))
	t.row()
	t.row("STAGE", "WORKERS", "CORES", "WAITING", "ACTIVE")
	for _, s := range status.Stages {
		remark := ""
		if s.Workers == 0 {
			remark = "start one: pprflow worker " + s.Stage
		}
		t.row(s.Stage, s.Workers, s.Cores, s.Waiting, s.Active, remark)
	}
	t.row()
	t.row("HOST", "PID", "CORES", "BUSY", "TASKS", "STARTED", "STAGES")
	for _, w := range status.Workers {
		t.row(w.Host, w.PID, w.Cores, w.Busy, w.Tasks, w.Started, strings.Join(w.Stages, ","))
	}
	showProblems(t, status)
	showStorage(t, status)
	showOpenBatches(t, status)
	showSetAside(t, status)
}

func showProblems(t table, status *messages.Status) {
	first := true
	for _, w := range status.Workers {
		for _, why := range w.Problems {
			if first {
				t.row()
			}
			first = false
			t.row(fmt.Sprintf("%s:%d takes no tasks: %s", w.Host, w.PID, why))
		}
	}
}

func showStorage(t table, status *messages.Status) {
	if len(status.Storage) == 0 {
		return
	}
	t.row()
	t.row("STORAGE", "USED", "LIMIT")
	for _, s := range status.Storage {
		limit, remark := "-", ""
		if s.Limit > 0 {
			limit = humanize.IBytes(uint64(s.Limit))
		}
		if s.Full && s.Name == "results" {
			remark = "full: large batches wait for older results to expire"
		} else if s.Full {
			remark = "full"
		}
		t.row(s.Name, humanize.IBytes(uint64(s.Bytes)), limit, remark)
	}
}

func showOpenBatches(t table, status *messages.Status) {
	if len(status.Batches) == 0 {
		return
	}
	t.row()
	if open := status.Running + status.Queued; open > len(status.Batches) {
		t.row(fmt.Sprintf("open batches: the oldest %d of %d", len(status.Batches), open))
	}
	t.row("BATCH", "STATE", "ROWS", "SECONDS", "SAMPLERS BUSY", "WAITED FOR")
	for _, b := range status.Batches {
		t.row(b.ID, b.State, fmt.Sprintf("%d/%d", b.RowsDone, b.Rows), seconds(b), samplersBusy(b), waitedFor(b))
	}
}

func showSetAside(t table, status *messages.Status) {
	if status.SetAsideTotal == 0 {
		return
	}
	t.row()
	t.row(fmt.Sprintf("set aside: the latest %d of %d", len(status.SetAside), status.SetAsideTotal))
	t.row("TIME", "STAGE", "BATCH", "TASK", "CAUSE")
	for _, task := range status.SetAside {
		t.row(task.Time, task.Stage, task.Batch, task.Key, task.Cause)
	}
}
