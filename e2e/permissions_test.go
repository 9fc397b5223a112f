package e2e

import (
	"errors"
	"strings"
	"testing"

	"github.com/google/uuid"
	"github.com/nats-io/nats.go"

	"github.com/pprflow/pprflow/e2e/internal/rig"
	"github.com/pprflow/pprflow/internal/bus"
	"github.com/pprflow/pprflow/internal/filestore"
	"github.com/pprflow/pprflow/internal/flow"
	"github.com/pprflow/pprflow/messages"
)

const accounts, withWriter = "../deploy/nats/accounts.conf", "../deploy/nats/writer.conf"

func passwords() []string {
	return []string{"PPRFLOW_SERVICE_PASSWORD=staff", "PPRFLOW_CLIENT_PASSWORD=guest"}
}

func TestThePermissionSet(t *testing.T) {
	t.Parallel()
	t.Run("embedded", func(t *testing.T) {
		t.Parallel()
		checkPermissions(t, rig.Serve(t, append(passwords(), "--config", accounts)...).URL)
	})
	t.Run("external", func(t *testing.T) {
		t.Parallel()
		server := rig.NATS(t, accounts, passwords()...)
		rig.ServeOn(t, withLogin(server.URL, "service:staff"))
		checkPermissions(t, server.URL)
	})
}

func checkPermissions(t *testing.T, url string) {
	asService, asClient := withLogin(url, "service:staff"), withLogin(url, "client:guest")
	want := askFile(t, putRandomGraph(t, asService, 500))
	sameText(t, "a client's answer", askService(t, asClient), want)
	rig.Run(t, "explain", "g", "--source", "1", "--target", "2", "--server", asClient)
	id := detach(t, asClient)
	for _, command := range [][]string{{"status"}, {"graph", "list"}, {"batch", "list"}, {"batch", "results", id}, {"batch", "cancel", id}} {
		rig.Run(t, append(command, "--server", asClient)...)
	}
	staff, guest := openSession(t, asService), openSession(t, asClient)
	long := matrixQuery(0, 2) // so long that it goes in parts
	long.SkipUnknown, long.Targets = true, append(long.Targets, nodeRange(1e6, 200_000)...)
	if result, err := guest.Query(rig.Context(t), long); err != nil || len(result.Rows) != 2 {
		t.Errorf("a long query gives %+v, %v", result, err)
	}

	staff.awaitTidy()
	const graphName = filestore.SubjectPrefix + "name.graph.g"
	queue := bus.Queue(flow.Sampler)
	for _, subject := range []string{
		messages.UpdateSubject, graphName, queue.Prefix + "small.x.1", bus.OpenBatches.Prefix + "x", messages.ResultsPrefix + id,
		"$JS.API.STREAM.PURGE." + filestore.CatalogStream, "$JS.API.CONSUMER.MSG.NEXT." + queue.Name + ".small",
	} {
		rig.Check(t, guest.nc.Publish(subject, []byte("{}")))
		rig.Check(t, guest.nc.Flush())
		if err := guest.nc.LastError(); !errors.Is(err, nats.ErrPermissionViolation) || !strings.Contains(err.Error(), subject) {
			t.Errorf("publishing to %s gives %v", subject, err)
		}
		// Nor may a subject that a client is allowed be made to answer there.
		for _, allowed := range []string{messages.StatusSubject, messages.UploadPrefix + uuid.NewString() + ".0", filestore.ListSubjects()[0]} {
			rig.Check(t, guest.nc.PublishRequest(allowed, subject, []byte("{}")))
		}
	}
	rig.Refused(t, 1, "ermissions", "graph", "put", "g", rig.File(t, "other.txt", "1 2\n"), "--server", asClient)
	rig.Refused(t, 1, "ermissions", "graph", "delete", "g", "--server", asClient)

	sameText(t, "the answer afterwards", askService(t, asClient), want)
	staff.awaitTidy()
	if status := staff.status(); status.SetAsideTotal > 0 {
		t.Errorf("a client's message reached a stage: %+v", status.SetAside)
	}
}
