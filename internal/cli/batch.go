package cli

import (
	"cmp"
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/spf13/cobra"

	"github.com/pprflow/pprflow/client"
	"github.com/pprflow/pprflow/messages"
)

func newBatchCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "batch", Short: "Follow, read and cancel a service's batches"}
	cmd.AddCommand(
		newBatchListCommand(),
		newBatchShowCommand(),
		newBatchResultsCommand(),
		newBatchCancelCommand(),
	)
	return parent(cmd)
}

func newBatchListCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "list", Short: "List the open batches, then the ended ones that are still kept"}
	return listing(cmd, 0, func(ctx context.Context, nc *nats.Conn, _ []string) ([]messages.Batch, error) {
		batches, err := client.New(nc).Batches(ctx)
		return append([]messages.Batch{}, batches...), err
	}, func(t table, batches []messages.Batch) {
		t.row("ID", "STATE", "GRAPH", "METHOD", "ROWS", "SUBMITTED", "SECONDS")
		for _, b := range batches {
			t.row(b.ID, b.State, b.Graph, b.Method, fmt.Sprintf("%d/%d", b.RowsDone, b.Rows), b.Submitted, seconds(b))
		}
	})
}

// seconds is how long a batch took, or has taken so far.
func seconds(b messages.Batch) float64 {
	if b.Ended != nil {
		return b.Ended.Sub(b.Submitted).Seconds()
	}
	return max(time.Since(b.Submitted).Seconds(), 0)
}

func samplersBusy(b messages.Batch) string {
	if b.SamplersBusy == nil {
		return "-"
	}
	return fmt.Sprintf("%.0f%%", *b.SamplersBusy*100)
}

func waitedFor(b messages.Batch) string {
	var waits []string
	for _, wait := range b.Waits {
		waits = append(waits, wait.Message)
	}
	return cmp.Or(strings.Join(waits, "; "), "nothing")
}

func newBatchShowCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "show ID", Short: "Say where a batch stands, and where its time went"}
	return listing(cmd, 1, func(ctx context.Context, nc *nats.Conn, args []string) (messages.Batch, error) {
		return client.New(nc).Batch(ctx, args[0])
	}, showBatch)
}

func showBatch(t table, b messages.Batch) {
	t.row("id", b.ID)
	t.row("state", b.State)
	if b.Error != nil {
		t.row("error", fmt.Sprintf("%v (%s)", b.Error, b.Error.Code))
	}
	t.row("graph", b.Graph+" "+shortVersion(b.GraphVersion))
	t.row("revision", b.Revision)
	t.row("method", b.Method)
	t.row("rows", fmt.Sprintf("%d/%d", b.RowsDone, b.Rows))
	t.row("runs", b.Runs)
	t.row("submitted", b.Submitted)
	t.row("seconds", seconds(b))
	if b.SamplersBusy != nil {
		t.row("samplers", samplersBusy(b)+" busy")
	}
	t.row("waited", "for "+waitedFor(b))
	if b.Expires != nil {
		t.row("expires", *b.Expires)
	} else if b.Deadline != nil {
		t.row("deadline", *b.Deadline)
	}
	if b.TraceID != "" {
		t.row("trace", b.TraceID)
	}
	if len(b.Stages) == 0 {
		return
	}
	t.row()
	t.row("STAGE", "TASKS", "START", "END", "AT WORK", "QUEUED", "SLOWEST", "BYTES")
	for _, stage := range stageNames() {
		if s, ok := b.Stages[stage]; ok {
			t.row(stage, s.Tasks, s.Start, s.End, s.Seconds, s.QueueSeconds, s.SlowestSeconds, s.Bytes)
		}
	}
}

func newBatchResultsCommand() *cobra.Command {
	var answer answerFlags
	cmd := &cobra.Command{
		Use:     "results ID",
		Short:   "Write a batch's results, waiting for those still to come",
		Long:    "Write a batch's results, waiting for those still to come. They can be read again until\nthey expire, and the batch goes on if this command is interrupted.",
		Example: "  pprflow batch results \"$(pprflow query web --server= --sources all --top 10 --detach)\" -o top.parquet",
		PreRunE: func(*cobra.Command, []string) error { return answer.check() },
	}
	answer.register(cmd)
	return onServer(cmd, 1, func(ctx context.Context, nc *nats.Conn, args []string) error {
		return answer.deliver(ctx, client.New(nc), args[0], nil)
	})
}

func newBatchCancelCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "cancel ID", Short: "End a batch, unless it has ended"}
	return onServer(cmd, 1, func(ctx context.Context, nc *nats.Conn, args []string) error {
		b, err := client.New(nc).Cancel(ctx, args[0])
		switch {
		case err != nil:
			return err
		case b.State == messages.Cancelled:
			notice("batch %s is cancelled", b.ID)
		default:
			notice("batch %s had already ended: %s", b.ID, b.State)
		}
		return nil
	})
}
