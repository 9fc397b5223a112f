package service

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/google/uuid"
	"github.com/nats-io/nats.go"

	"github.com/pprflow/pprflow/client"
	"github.com/pprflow/pprflow/internal/bus"
	"github.com/pprflow/pprflow/internal/flow"
	"github.com/pprflow/pprflow/messages"
)

func TestRepliesNeverGoToTheServicesOwnSubjects(t *testing.T) {
	t.Parallel()
	p := new(toy)
	s, w := serve(t, p, Config{})
	for _, reply := range []string{bus.EndedBatches.Prefix + uuid.NewString(), "$JS.API.STREAM.DELETE." + bus.Results.Name} {
		for _, subject := range []string{messages.QuerySubject, messages.SubmitSubject, messages.StatusSubject} {
			if err := s.conn.PublishRequest(subject, reply, []byte(`{"graph":"sly","sources":["a"]}`)); err != nil {
				t.Fatal(err)
			}
		}
	}
	q := small("g", 3)
	wantQueryAnswer(t, s.client, q)
	wantAnswer(t, s.client, submit(t, s.client, q), q)
	if ended, ran := w.held(t, bus.EndedBatches, ">"), p.count(step{"sly", flow.Intake, 0}); ended != 1 || ran != 0 {
		t.Errorf("%d batches are recorded, want 1; %d of those requests ran", ended, ran)
	}
}

func TestGarbageOnEverySubjectHarmsNoBatch(t *testing.T) {
	t.Parallel()
	g := newGate(at("g", flow.Partitioner))
	config := brisk()
	config.Layout.AckWait, config.Limits.Tick = 0, 20*time.Millisecond
	s, w := serve(t, &toy{hook: g.hook}, config)
	q := large("g", 4)
	id := submit(t, s.client, q)
	next(t, g.reached)

	subjects := []string{
		messages.QuerySubject, messages.SubmitSubject, messages.ListSubject, messages.ShowSubject, messages.CancelSubject,
		messages.StatusSubject, bus.Prefix + "notice", bus.Prefix + "owner." + w.service.runner.ID(), bus.OpenBatches.Prefix + "x.accepted",
		bus.OpenBatches.Prefix + "x.y.run.-1", bus.EndedBatches.Prefix + id, bus.Workers.Prefix + "x",
		bus.Scratch(bus.Large).Prefix + "x.1.blob", bus.SetAside.Prefix + "x",
	}
	for _, stage := range flow.Stages {
		subjects = append(subjects, bus.Queue(stage).Prefix+"small.x.1")
	}
	random := rand.NewChaCha8([32]byte{1})
	garbage := []string{"", "\xc0", "\x80", "\xdd\xff\xff\xff\xff", strings.Repeat("\x91", 1e5), strings.Repeat("[", 1e5), "\x81\xa7version\x01"}
	for range 3 {
		noise := make([]byte, 200)
		_, _ = random.Read(noise)
		garbage = append(garbage, string(noise))
	}
	for _, subject := range subjects {
		for _, data := range garbage {
			if err := s.conn.PublishRequest(subject, nats.NewInbox(), []byte(data)); err != nil {
				t.Fatal(err)
			}
		}
	}
	eventually(t, "all that was queued is set aside", func() bool {
		status, err := s.client.Status(patient(t))
		return err == nil && status.SetAsideTotal == 7*len(garbage) && len(status.Workers) == 1 && w.held(t, bus.EndedBatches, id) == 0
	})
	g.open()
	wantAnswer(t, s.client, id, q)
	if list, err := s.client.Batches(patient(t)); err != nil || len(list) != 1 {
		t.Errorf("got %+v, %v", list, err)
	}
	w.wantCleanedUp(t)
}

func TestClientSubjectsAreEnoughForAClientAndNoMore(t *testing.T) {
	t.Parallel()
	file := filepath.Join(t.TempDir(), "nats.conf")
	conf := fmt.Sprintf(`authorization { users: [{user: app, password: secret, permissions: {publish: ["%s"], subscribe: "_INBOX.>"}}] }`,
		strings.Join(bus.ClientSubjects(), `", "`))
	if err := os.WriteFile(file, []byte(conf), 0o600); err != nil {
		t.Fatal(err)
	}
	server, err := bus.StartServer(bus.ServerOptions{Listen: "127.0.0.1:0", Data: t.TempDir(), ConfigFile: file, MaxPayload: 16 << 10})
	if err != nil {
		t.Fatal(err)
	}
	defer server.Close()
	nc, err := server.Connect()
	if err != nil {
		t.Fatal(err)
	}
	defer nc.Close()
	service, err := Start(patient(t), nc, new(toy).pipeline(), Config{})
	if err != nil {
		t.Fatal(err)
	}
	defer service.Close()

	denied := make(chan error, 100)
	app, err := nats.Connect(server.URL(), nats.UserInfo("app", "secret"), nats.ErrorHandler(func(_ *nats.Conn, _ *nats.Subscription, err error) { denied <- err }))
	if err != nil {
		t.Fatal(err)
	}
	defer app.Close()
	c, q := client.New(app), large("g", 4)
	wantQueryAnswer(t, c, q)
	for i := range q.Sources {
		q.Sources[i] += strings.Repeat("x", 6000)
	}
	id := submit(t, c, q)
	wantAnswer(t, c, id, q)
	for _, subject := range []string{bus.Queue(flow.Sampler).Prefix + "small.x.1", messages.ResultsPrefix + id, "$JS.API.STREAM.PURGE." + bus.Results.Name} {
		if err := app.Publish(subject, nil); err != nil {
			t.Fatal(err)
		}
		if err := next(t, denied); !errors.Is(err, nats.ErrPermissionViolation) || !strings.Contains(err.Error(), subject) {
			t.Errorf("publishing to %s: %v", subject, err)
		}
	}
}
