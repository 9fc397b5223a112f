package batches

import (
	"errors"
	"testing"

	"github.com/pprflow/pprflow/internal/change"
	"github.com/pprflow/pprflow/internal/graph"
	"github.com/pprflow/pprflow/messages"
)

// What passes the checks goes into a log, so it must be possible to apply.
func FuzzAnUpdateIsRefusedOrApplies(f *testing.F) {
	f.Add([]byte(`{"graph": "g", "changes": [{"op": "add", "sources": ["a", "b"], "targets": ["b", "a"], "weights": [2, 1e308]}, {"op": "delete", "nodes": ["a"]}]}`))
	f.Add([]byte(`{"changes": [{"op": "set", "sources": [7], "weights": [null]}, null]}`))
	f.Add([]byte("\x82\xa5graph\xa1g\xa7changes\x91\x84\xa2op\xa3set\xa7sources\x91\xa3ann\xa7targets\x91\xa2cy\xa7weights\x91\x03"))
	f.Add([]byte("\x81\xa7changes\x92\x81\xa1x\x81\x01\x02\xd6\xff\x00\x00\x00\x00"))
	f.Fuzz(func(t *testing.T, data []byte) {
		var u messages.Update
		var update graph.Update
		err := decodeUpdate(data, &u)
		if err == nil {
			update.Changes, err = change.Pack(u.Changes)
		}
		if err == nil {
			if _, err := graph.Empty(u.Undirected).Apply([]graph.Update{update, update}, 0); err != nil {
				t.Fatal(err)
			}
		} else if !errors.Is(err, messages.ErrBadUpdate) {
			t.Fatal(err)
		}
	})
}
