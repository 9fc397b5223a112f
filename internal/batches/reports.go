package batches

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/pprflow/pprflow/internal/bus"
	"github.com/pprflow/pprflow/internal/flow"
	"github.com/pprflow/pprflow/internal/health"
	"github.com/pprflow/pprflow/internal/wire"
	"github.com/pprflow/pprflow/messages"
)

// report makes a handler of a function that answers a BatchRequest.
func (f *Frontend) report(answer func(context.Context, messages.BatchRequest) (messages.BatchList, error)) func(context.Context, *nats.Msg) {
	return func(ctx context.Context, msg *nats.Msg) {
		ctx, cancel := context.WithTimeout(ctx, storeTimeout)
		defer cancel()
		var list messages.BatchList
		request, err := readRequest(msg.Data)
		if err == nil {
			list, err = answer(ctx, request)
		}
		list.Version, list.Error = messages.Version, failureOf(err)
		if err != nil || list.Batches == nil {
			list.Batches = []messages.Batch{}
		}
		encoding := wire.Detect(msg.Data)
		for len(list.Batches) > 1 && !f.fits(encoding, list) {
			list.Batches, list.More = list.Batches[:len(list.Batches)*3/4], true
		}
		f.ledger.reply(msg.Reply, encoding, list)
	}
}

func (f *Frontend) fits(encoding wire.Encoding, v any) bool {
	data, _ := encoding.Marshal(v) // reply reports a failure
	return len(data) <= f.bus.MaxPayload()
}

func readRequest(data []byte) (request messages.BatchRequest, err error) {
	if len(data) == 0 {
		return request, nil
	}
	if err := wire.Strict(data, &request); err != nil {
		return request, messages.ErrBadQuery.Withf("%v", err)
	}
	if request.Limit < 0 {
		return request, messages.ErrBadQuery.Withf("limit is %d, want 0 or more", request.Limit)
	}
	return request, checkVersion(request.Version)
}

func (f *Frontend) show(ctx context.Context, request messages.BatchRequest) (list messages.BatchList, err error) {
	if err := checkID(request.ID); err != nil {
		return list, err
	}
	// In the order that they are written, so that neither is missed.
	open, err := readOpen(ctx, f.bus, request.ID)
	if err != nil {
		return list, err
	}
	var report messages.Batch
	if open != nil {
		keys, err := listOpen(ctx, f.bus, request.ID+".*.run.*")
		if err != nil {
			return list, err
		}
		if report, err = f.describe(ctx, open, keys, f.ledger.liveWorkers(ctx)); err != nil {
			return list, err
		}
	}
	end, err := readEnd(ctx, f.bus, request.ID)
	if err != nil {
		return list, err
	}
	unknown := open == nil
	if end != nil {
		report, unknown = end.report(f.bus.Keep())
	}
	if unknown {
		return list, messages.ErrUnknownBatch.Withf("there is no batch %s, or its results have expired", request.ID)
	}
	return messages.BatchList{Batches: []messages.Batch{report}}, nil
}

// describe reports an open batch with its progress.
func (f *Frontend) describe(ctx context.Context, open *openRecord, keys openKeys, live liveWorkers) (report messages.Batch, err error) {
	run := open.current(keys)
	if report = open.report(run.Run); run.Run > 0 {
		report.RowsDone, report.Stages, err = f.runner.Progress(ctx, run)
	}
	if err == nil {
		err = f.ledger.explain(ctx, open, run, report.Stages, live, &report)
	}
	return report, err
}

func (f *Frontend) describeAll(ctx context.Context, open []*openRecord, keys openKeys, live liveWorkers) (reports []messages.Batch, err error) {
	for _, record := range open {
		report, err := f.describe(ctx, record, keys, live)
		if err != nil {
			return nil, err
		}
		reports = append(reports, report)
	}
	return reports, nil
}

// cancel ends a batch unless it has ended, and shows it.
func (f *Frontend) cancel(ctx context.Context, request messages.BatchRequest) (list messages.BatchList, err error) {
	if err := checkID(request.ID); err != nil {
		return list, err
	}
	if full := f.ledger.diskFailure(); full != nil { // there may still be room for the record
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, 2*time.Second)
		defer cancel()
		defer func() {
			if err != nil && ctx.Err() != nil {
				err = full
			}
		}()
	}
	open, err := readOpen(ctx, f.bus, request.ID)
	if open != nil {
		var keys openKeys
		if keys, err = listOpen(ctx, f.bus, request.ID+".*.run.*"); err == nil {
			err = f.ledger.End(ctx, open.current(keys), nil, messages.ErrCancelled)
		}
	}
	if err != nil {
		return list, err
	}
	return f.show(ctx, request)
}

// openRecords returns the records of the open batches, oldest first.
func (l *Ledger) openRecords(ctx context.Context) ([]*openRecord, openKeys, error) {
	keys, err := listOpen(ctx, l.bus, ">")
	if err != nil {
		return nil, keys, err
	}
	var records []*openRecord
	for id := range keys.accepted {
		record, err := readOpen(ctx, l.bus, id)
		if err != nil && !isRecordError(err) {
			return nil, keys, err
		}
		if record != nil {
			record.Job = nil
			records = append(records, record)
		}
	}
	slices.SortFunc(records, func(a, b *openRecord) int { return cmp.Compare(a.sequence, b.sequence) })
	return records, keys, nil
}

func (f *Frontend) list(ctx context.Context, request messages.BatchRequest) (list messages.BatchList, err error) {
	limit := min(cmp.Or(request.Limit, 100), 5000)
	open, keys, err := f.ledger.openRecords(ctx)
	if err != nil {
		return list, err
	}
	latest, total, err := f.bus.Latest(ctx, bus.EndedBatches, limit)
	if err != nil {
		return list, err
	}
	var ended []messages.Batch
	over := map[string]bool{}
	for _, m := range latest {
		if end, err := decodeEnd(m); err == nil {
			over[end.Batch.ID] = true
			if report, expired := end.report(f.bus.Keep()); !expired {
				ended = append(ended, report)
			}
		}
	}
	open = slices.DeleteFunc(open, func(r *openRecord) bool { return over[r.Batch.ID] })
	list.More = len(open)+len(ended) > limit || len(ended) == limit && total > limit
	if list.Batches, err = f.describeAll(ctx, open[:min(len(open), limit)], keys, f.ledger.liveWorkers(ctx)); err != nil {
		return list, err
	}
	list.Batches = append(list.Batches, ended[:min(len(ended), limit-len(list.Batches))]...)
	return list, nil
}

func (f *Frontend) status(ctx context.Context, msg *nats.Msg) {
	ctx, cancel := context.WithTimeout(ctx, storeTimeout)
	defer cancel()
	status := messages.Status{Version: messages.Version}
	request, err := readRequest(msg.Data)
	switch updater := f.ledger.options.Updater; {
	case err != nil:
	case !request.Graphs && request.Graph == "":
		err = f.fillStatus(ctx, &status)
	case updater == nil:
	case request.Graph == "":
		status.Graphs, err = updater.Updated(ctx)
	default:
		var current messages.Graph
		if current, err = updater.Current(ctx, request.Graph); err == nil {
			status.Graphs = []messages.Graph{current}
		}
	}
	status.Error = failureOf(err)
	encoding := wire.Detect(msg.Data)
	for len(status.Batches)+len(status.SetAside)+len(status.Workers)+len(status.Graphs) > 0 && !f.fits(encoding, status) {
		switch {
		case len(status.Graphs) > 0:
			status.Graphs = status.Graphs[:len(status.Graphs)/2]
		case len(status.Batches) > 0:
			status.Batches = status.Batches[:len(status.Batches)/2]
		case len(status.SetAside) > 0:
			status.SetAside = status.SetAside[:len(status.SetAside)/2]
		default:
			status.Workers = status.Workers[:len(status.Workers)/2]
		}
	}
	f.ledger.reply(msg.Reply, encoding, status)
}

func (f *Frontend) fillStatus(ctx context.Context, status *messages.Status) (err error) {
	if why := f.ledger.options.Problems.Why(health.Bus); why != "" {
		return messages.ErrUnavailable.Withf("%s", why)
	}
	if status.Storage, err = f.ledger.reportStorage(ctx); err != nil {
		return err
	}
	if status.Workers, err = f.runner.Workers(ctx); err != nil {
		return err
	}
	for _, stage := range flow.Stages {
		s := messages.StageStatus{Stage: string(stage)}
		for _, w := range status.Workers {
			if slices.Contains(w.Stages, s.Stage) {
				s.Workers, s.Cores = s.Workers+1, s.Cores+w.Cores
			}
		}
		for _, lane := range bus.Lanes {
			waiting, active, err := f.bus.Backlog(ctx, stage, lane)
			if err != nil {
				return err
			}
			s.Waiting, s.Active = s.Waiting+waiting, s.Active+active
		}
		status.Stages = append(status.Stages, s)
	}
	open, keys, err := f.ledger.openRecords(ctx)
	if err != nil {
		return err
	}
	for _, record := range open {
		if record.current(keys).Run > 0 {
			status.Running++
		} else {
			status.Queued++
		}
	}
	const listed = 20
	live := func() ([]messages.Worker, error) { return status.Workers, nil }
	if status.Batches, err = f.describeAll(ctx, open[:min(len(open), listed)], keys, live); err != nil {
		return err
	}
	status.SetAside, status.SetAsideTotal, err = f.runner.SetAside(ctx, listed)
	return err
}
