package client_test

import (
	"encoding/json"
	"errors"
	"math"
	"os"
	"testing"

	"github.com/nats-io/nats.go"

	"github.com/pprflow/pprflow/client"
	"github.com/pprflow/pprflow/messages"
)

func TestExplainFollowsAGraphThatChanges(t *testing.T) {
	nc, err := nats.Connect(os.Getenv("NATS_URL"))
	if err != nil {
		t.Fatal(err)
	}
	defer nc.Close()
	c, ctx := client.New(nc), t.Context()
	defer c.Close()
	q := messages.Query{Graph: "explained", Sources: []string{"ann"}, Targets: []string{"cy"}, Damping: new(0.5)}

	for paths, change := range []struct {
		sources, targets []string
		score            float64
	}{
		{[]string{"ann", "cy"}, []string{"bo", "dee"}, 0},
		// Walks stop at ann, bo, cy and dee in the ratio 8 : 4 : 2 : 1, and then 16 : 4 : 6 : 3.
		{[]string{"bo"}, []string{"cy"}, 2.0 / 15},
		{[]string{"ann"}, []string{"cy"}, 6.0 / 29},
	} {
		add := messages.Change{Op: messages.OpAdd, Sources: change.sources, Targets: change.targets}
		revision, err := c.Update(ctx, messages.Update{Graph: q.Graph, Create: true, Changes: []messages.Change{add}})
		if err != nil {
			t.Fatal(err)
		}
		x, err := c.Explain(ctx, q)
		if err != nil {
			t.Fatal(err)
		}
		if math.Abs(x.Score-change.score) > 1e-8 || len(x.Paths) != paths || len(x.Steps.Largest) != paths || x.Stats.Revision != revision {
			t.Errorf("revision %d gives %+v with %+v, want a score of %g", revision, x, x.Stats, change.score)
		}
	}

	const request = `{"graph": "explained", "explain": true, "sources": ["ann"], "targets": ["cy"], "damping": 0.5, "top": 1, "paths": 0}`
	msg, err := nc.RequestWithContext(ctx, messages.QuerySubject, []byte(request))
	if err != nil {
		t.Fatal(err)
	}
	var reply messages.Result
	if err := json.Unmarshal(msg.Data, &reply); err != nil {
		t.Fatal(err)
	}
	if x := reply.Explanation; x == nil || math.Abs(x.Steps.Remainder-2.0/29) > 1e-8 || x.Paths != nil || reply.Rows != nil || reply.State != messages.Done {
		t.Errorf("the reply in JSON is %s", msg.Data)
	}

	q.Explain = true
	if _, err := c.Submit(ctx, q); !errors.Is(err, messages.ErrBadQuery) {
		t.Errorf("submitting an explanation gives %v", err)
	}
	q.Timeout = 1e-9
	if _, err := c.Explain(ctx, q); !errors.Is(err, messages.ErrDeadlineExceeded) {
		t.Errorf("a timeout of a nanosecond gives %v", err)
	}
	if err := c.DeleteGraph(ctx, q.Graph); err != nil {
		t.Fatal(err)
	}
}
