package e2e

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/google/uuid"
	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"github.com/vmihailenco/msgpack/v5"

	"github.com/pprflow/pprflow/e2e/internal/rig"
	"github.com/pprflow/pprflow/internal/bus"
	"github.com/pprflow/pprflow/internal/filestore"
	"github.com/pprflow/pprflow/internal/flow"
	"github.com/pprflow/pprflow/messages"
)

// badMessages returns bytes that no decoder should accept.
func badMessages() [][]byte {
	const huge = "\xff\xff\xff\xff"
	var list [][]byte
	for _, value := range []string{
		"\xdd" + huge, "\xdf" + huge, "\xc6" + huge, "\xdb" + huge, "\xc9" + huge, // array, map, bin, str, ext
		strings.Repeat("\x91", 200_000) + "\xc0", strings.Repeat("\x81\xa1x", 60_000) + "\xc0",
	} {
		list = append(list, []byte(value), []byte("\x81\xa7sources"+value), []byte("\x81\xa4body"+value))
	}
	list = append(list, []byte(`{"sources":`+strings.Repeat("[", 200_000)), []byte(`{"graph":"g","sources":["1"],"top":1e99}`))
	random := rand.NewChaCha8([32]byte{})
	for _, size := range []int{3, 40, 5000} {
		noise := make([]byte, size)
		_, _ = random.Read(noise)
		list = append(list, noise)
	}
	return list
}

// innerSubjects returns a subject of each kind that only the service should write.
func innerSubjects(s *session) []string {
	id, version := uuid.NewString(), strings.Repeat("0", 32)
	subjects := []string{
		bus.Prefix + "notice", messages.UploadPrefix + id + ".0", messages.ResultsPrefix + id,
		bus.OpenBatches.Prefix + id + ".accepted", bus.OpenBatches.Prefix + id + ".x.run.1", bus.EndedBatches.Prefix + id,
		bus.SetAside.Prefix + "sampler", bus.Strikes.Prefix + "x.1.sampler.0-0", bus.Workers.Prefix + "x",
		filestore.SubjectPrefix + "name.graph.x", filestore.SubjectPrefix + "version.graph." + version, filestore.SubjectPrefix + "chunk.graph.x.0",
	}
	for _, worker := range s.status().Workers {
		subjects = append(subjects, bus.Prefix+"owner."+worker.ID)
	}
	for _, lane := range bus.Lanes {
		subjects = append(subjects, bus.Scratch(lane).Prefix+"x.1.blob.shared.job.head", bus.Scratch(lane).Prefix+"x.1.window")
		for _, stage := range flow.Stages {
			subjects = append(subjects, bus.Queue(stage).Prefix+string(lane)+".x.1")
		}
	}
	return subjects
}

func TestBadBytesOnEverySubjectHarmNoBatch(t *testing.T) {
	t.Parallel()
	serve := rig.Serve(t, "--stages", allButSampler, "--fsync=false")
	want := askFile(t, putRandomGraph(t, serve.URL, 500))
	bystander := detach(t, serve.URL)
	s := openSession(t, serve.URL)

	inner := innerSubjects(s)
	for _, data := range badMessages() {
		for _, subject := range []string{
			messages.QuerySubject, messages.SubmitSubject, messages.ListSubject, messages.ShowSubject, messages.CancelSubject, messages.StatusSubject,
		} {
			reply, err := s.nc.Request(subject, data, rig.Patience)
			if err != nil || !bytes.Contains(reply.Data, []byte(messages.ErrBadQuery.Code)) {
				t.Fatalf("%.20q on %s: got %.200q, %v", data, subject, fmt.Sprint(reply), err)
			}
			rig.Check(t, s.nc.Publish(subject, data))
		}
		for _, subject := range inner {
			rig.Check(t, s.nc.Publish(subject, data))
		}
		// These read what was just stored.
		s.status()
		_, err := s.Batches(rig.Context(t))
		rig.Check(t, err)
	}

	sampler := rig.Worker(t, serve.URL, "sampler")
	sameText(t, "the open batch", rig.Run(t, "batch", "results", bystander, "--server", serve.URL), want)
	sameText(t, "a new batch", askService(t, serve.URL), want)
	rig.Refused(t, 1, "record of the graph x is damaged", "graph", "list", "--server", serve.URL)
	rig.Run(t, "graph", "delete", "x", "--server", serve.URL)
	matchesAll(t, rig.Run(t, "graph", "list", "--server", serve.URL), `^g `)
	tasks := len(badMessages()) * len(bus.Lanes) * len(flow.Stages)
	rig.Eventually(t, func() error {
		if total := s.status().SetAsideTotal; total < tasks {
			return fmt.Errorf("%d of %d bad tasks are set aside", total, tasks)
		}
		return nil
	})
	matchesAll(t, rig.Run(t, "status", "--server", serve.URL), `^set aside: `, `not a task`)
	if !serve.Running() || !sampler.Running() {
		t.Error("a process has exited")
	}
}

// TestNumbersOutOfRangeFailOnlyTheirOwnBatch holds batches before a stage. In each
// it overwrites one packed array of a stored task, blob or job, so that every node
// id in it is out of range, and then lets the stage run.
func TestNumbersOutOfRangeFailOnlyTheirOwnBatch(t *testing.T) {
	t.Parallel()
	for i, stage := range flow.Stages[3:] {
		t.Run(string(stage), func(t *testing.T) {
			t.Parallel()
			serve := rig.Serve(t, "--fsync=false", "--max-running=1000", "--stages", strings.Trim(fmt.Sprint(flow.Stages[:3+i]), "[]"))
			putRandomGraph(t, serve.URL, 500)
			s := openSession(t, serve.URL)
			victims, bystanders := map[string]string{}, map[string]messages.Query{}
			for _, q := range []messages.Query{
				{Graph: "g", Sources: nodeRange(0, 6), Targets: nodeRange(3, 6), Method: "fwbw", Groups: 1},
				{Graph: "g", Pairs: [][]string{{"1", "2"}, {"3", "4"}}, Method: "fwbw", Groups: 1},
			} {
				id, stored := s.hold(q, stage)
				bystanders[id] = q
				for _, name := range slices.Sorted(maps.Keys(stored)) {
					for n := 0; ; n++ {
						field, _ := spoil(t, stored[name].Data, n)
						if field == "" {
							break
						}
						id, own := s.hold(q, stage)
						_, data := spoil(t, own[name].Data, n)
						s.replace(own[name], data)
						victims[id] = name + field
					}
				}
			}

			worker := rig.Worker(t, serve.URL, strings.Trim(fmt.Sprint(flow.Stages[3+i:]), "[]"))
			failed := 0
			for id, field := range victims {
				// A batch may also end as done, if no stage that is left reads that array.
				if _, err := s.read(rig.Context(t), id); errors.Is(err, messages.ErrBadMessage) {
					failed++
				} else if err != nil || strings.HasPrefix(field, "tile.Rows.Nodes") {
					t.Errorf("with %s spoilt, the batch ends with %v", field, err)
				}
			}
			t.Logf("%d of %d spoilt batches were refused", failed, len(victims))
			if aside := s.status().SetAsideTotal; failed == 0 || aside < failed || !worker.Running() {
				t.Errorf("%d batches failed, and %d tasks are set aside", failed, aside)
			}
			for id, q := range bystanders {
				sameRows(t, "an untouched batch", s.rows(id), s.answer(q))
			}
		})
	}
}

// hold submits a batch, waits for its one task to reach a stage that has no
// worker, and returns what is stored for it, by name.
func (s *session) hold(q messages.Query, stage flow.Stage) (id string, stored map[string]*jetstream.RawStreamMsg) {
	s.t.Helper()
	id = s.submit(q)
	ctx, stored := rig.Context(s.t), map[string]*jetstream.RawStreamMsg{}
	last := func(stream bus.Stream, pattern, name string) (err error) {
		stored[name], err = s.stream(stream.Name).GetLastMsgForSubject(ctx, stream.Prefix+pattern)
		return err
	}
	rig.Check(s.t, last(bus.OpenBatches, id+".accepted", "job"))
	var record struct {
		Batch struct {
			Token string `msgpack:"token"`
		} `msgpack:"batch"`
	}
	rig.Check(s.t, msgpack.Unmarshal(stored["job"].Data, &record))
	run := record.Batch.Token + ".1"
	rig.Eventually(s.t, func() error { return last(bus.Queue(stage), "*."+run, "task") })
	for _, lane := range bus.Lanes {
		scratch := bus.Scratch(lane)
		info, err := s.stream(scratch.Name).Info(ctx, jetstream.WithSubjectFilter(scratch.Prefix+run+".blob.*.*.head"))
		rig.Check(s.t, err)
		for subject := range info.State.Subjects {
			key := strings.TrimPrefix(subject, scratch.Prefix)
			rig.Check(s.t, last(scratch, key, strings.Split(key, ".")[4]))
		}
	}
	return id, stored
}

// replace puts other data in the place of a stored message.
func (s *session) replace(old *jetstream.RawStreamMsg, data []byte) {
	s.t.Helper()
	ack, err := s.js.PublishMsg(rig.Context(s.t), &nats.Msg{Subject: old.Subject, Data: data})
	rig.Check(s.t, err)
	if strings.Contains(old.Subject, ".task.") { // other streams keep one message a subject
		rig.Check(s.t, s.stream(ack.Stream).DeleteMsg(rig.Context(s.t), old.Sequence))
	}
}

// spoil sets nearly every bit of the nth packed array in a msgpack map. It returns
// that array's path, which is empty if there are not so many.
func spoil(t *testing.T, data []byte, n int) (path string, spoilt []byte) {
	t.Helper()
	var visit func(at string, value any)
	visit = func(at string, value any) {
		switch value := value.(type) {
		case map[string]any:
			for _, key := range slices.Sorted(maps.Keys(value)) {
				inner, isBytes := value[key].([]byte)
				var nested any
				if isBytes && (key == "job" || key == "body") && msgpack.Unmarshal(inner, &nested) == nil {
					visit(at+"."+key, nested)
					value[key], _ = msgpack.Marshal(nested) // it was just decoded
				} else {
					visit(at+"."+key, value[key])
				}
			}
		case []any:
			if len(value) > 0 {
				visit(at, value[0])
			}
		case []byte:
			if len(value) == 0 {
				return
			}
			if n--; n == -1 {
				path = at
				copy(value, bytes.Repeat([]byte{0xff, 0xff, 0xff, 0x7f}, len(value)))
			}
		}
	}
	var root any
	rig.Check(t, msgpack.Unmarshal(data, &root))
	visit("", root)
	spoilt, err := msgpack.Marshal(root)
	rig.Check(t, err)
	return path, spoilt
}
