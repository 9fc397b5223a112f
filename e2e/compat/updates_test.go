package compat

import (
	"errors"
	"strings"
	"testing"

	"github.com/pprflow/pprflow/client"
	"github.com/pprflow/pprflow/e2e/internal/rig"
	"github.com/pprflow/pprflow/messages"
)

func oneEdge(graph string) messages.Update {
	return messages.Update{Graph: graph, Create: true, Changes: []messages.Change{{Op: messages.OpAdd, Sources: []string{"a"}, Targets: []string{"b"}}}}
}

func TestAGraphOfFormat1IsUpdatedOnlyOnceItIsPutAgain(t *testing.T) {
	t.Parallel()
	const r = release("0d2c684")
	url := rig.Serve(t, "--data", unpack(t, readFile(t, r.file(dataFile))), "--keep", century).URL
	c := connect(t, url).client
	if _, err := c.Update(rig.Context(t), oneEdge(graphName)); !errors.Is(err, messages.ErrBadUpdate) || !strings.Contains(err.Error(), "put it again") {
		t.Errorf("the update gives %v", err)
	}
	checkStore(t, newOracle(t, r.file(edgesFile)), url)
	rig.Run(t, "graph", "put", graphName, r.file(edgesFile), "--server", url)
	if revision, err := c.Update(rig.Context(t), oneEdge(graphName)); revision != 1 || err != nil {
		t.Errorf("after a put the update gives revision %d, %v", revision, err)
	}
}

func TestAReleasesAccountsStillWork(t *testing.T) {
	t.Parallel()
	eachRelease(t, func(t *testing.T, r release) {
		url := rig.Serve(t, "PPRFLOW_SERVICE_PASSWORD=staff", "PPRFLOW_CLIENT_PASSWORD=guest", "--config", r.file(accountsFile)).URL
		as := func(login string) *client.Client {
			return client.New(rig.Connect(t, strings.Replace(url, "//", "//"+login+"@", 1)))
		}
		staff, guest := as("service:staff"), as("client:guest")
		_, err := staff.Update(rig.Context(t), oneEdge("g"))
		rig.Check(t, err)
		if _, err := guest.Update(rig.Context(t), oneEdge("g")); !errors.Is(err, messages.ErrForbidden) {
			t.Errorf("a client's update gives %v", err)
		}
		if result, err := guest.Query(rig.Context(t), messages.Query{Graph: "g", AllSources: true}); err != nil || len(result.Rows) != 2 {
			t.Errorf("a client's query gives %+v, %v", result, err)
		}
		if graphs, err := guest.Graphs(rig.Context(t)); err != nil || len(graphs) != 1 || graphs[0].Revision != 1 {
			t.Errorf("a client's list is %+v, %v", graphs, err)
		}
	})
}
