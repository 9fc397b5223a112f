package compat

import (
	"errors"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/pprflow/pprflow/client"
	"github.com/pprflow/pprflow/e2e/internal/rig"
	"github.com/pprflow/pprflow/internal/graphtest"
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

// The sample is the data folder of a serve that had no sampler, and a century for --keep and
// --batch-timeout. Its graph is a snapshot of format 2 and one update in a log. Its open batch
// is a job of format 2, with ranking options. It is never written again.
func TestADataFolderWithALogAndAJobOfFormat2StillOpens(t *testing.T) {
	t.Parallel()
	const open = "3e7c2058-4b13-4e73-a654-a4f801931a13"
	s := connect(t, rig.Serve(t, "--data", unpack(t, readFile(t, "testdata/data-jobs2.tar.gz")), "--keep", century).URL)
	fresh, err := s.client.Submit(rig.Context(t), messages.Query{
		Graph: "films", Sources: []string{"user:1"}, TargetKind: "item", ExcludeNeighbors: true, DegreeExponent: 0.5, Exact: true,
	})
	rig.Check(t, err)

	// The graph is the path item:2, user:1, item:3, user:2, item:1, user:3, item:4.
	var path []graphtest.Edge
	for v := range 6 {
		path = append(path, graphtest.Edge{From: v, To: v + 1, Weight: 1}, graphtest.Edge{From: v + 1, To: v, Weight: 1})
	}
	scores := graphtest.From(graphtest.Build(7, path).Stops(1-damping), 1)
	for id, slack := range map[string]float64{open: epsilon, fresh.ID: 1e-7} {
		rows := s.rows(t, id)
		if len(rows) != 1 || !slices.Equal(rows[0].Targets, []string{"item:1", "item:4"}) ||
			!(math.Abs(rows[0].Scores[0]*math.Sqrt2/scores[4]-1) <= slack && math.Abs(rows[0].Scores[1]/scores[6]-1) <= slack) {
			t.Errorf("batch %s gives %+v, want %g and %g", id, rows, scores[4]/math.Sqrt2, scores[6])
		}
	}
}
