package compat

import (
	"bytes"
	"encoding/json"
	"errors"
	"testing"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"github.com/vmihailenco/msgpack/v5"

	"github.com/pprflow/pprflow/client"
	"github.com/pprflow/pprflow/e2e/internal/rig"
	"github.com/pprflow/pprflow/messages"
)

// The names under which a sample's graph and index are stored.
const (
	graphName = "sample"
	indexName = "hubs"
)

// batch is one that a release accepted, as the release left it.
type batch struct {
	Name    string           `json:"name"`
	State   messages.State   `json:"state"`
	Receipt messages.Receipt `json:"receipt"`
	// Published counts the rows that were in the results stream.
	Published int            `json:"published"`
	Query     messages.Query `json:"query"`
}

// service is a connection to a running service.
type service struct {
	conn    *nats.Conn
	client  *client.Client
	results jetstream.Stream
}

func connect(t *testing.T, url string) *service {
	t.Helper()
	conn := rig.Connect(t, url)
	js, err := jetstream.New(conn)
	rig.Check(t, err)
	results, err := js.Stream(rig.Context(t), messages.ResultsStream)
	rig.Check(t, err)
	return &service{conn, client.New(conn), results}
}

// submitJSON submits the query as it is, where the Go client would ask for packed rows.
func (s *service) submitJSON(t *testing.T, q messages.Query) messages.Receipt {
	t.Helper()
	request, err := json.Marshal(q)
	rig.Check(t, err)
	reply, err := s.conn.RequestWithContext(rig.Context(t), messages.SubmitSubject, request)
	rig.Check(t, err)
	receipt := decode[messages.Receipt](t, string(reply.Data))
	if receipt.Error != nil {
		t.Fatal(receipt.Error)
	}
	return receipt
}

// rows waits for a batch that must end as done.
func (s *service) rows(t *testing.T, id string) (rows []messages.Row) {
	t.Helper()
	results, err := s.client.Results(rig.Context(t), id)
	rig.Check(t, err)
	defer results.Close()
	for row, err := range results.Rows() {
		rig.Check(t, err)
		rows = append(rows, row)
	}
	return rows
}

// published returns a batch's messages as they are in the stream. The client would
// hide a repeated row, but a reader in another language may not.
func (s *service) published(t *testing.T, id string) (chunks []messages.Result) {
	t.Helper()
	for next := uint64(1); ; {
		m, err := s.results.GetMsg(rig.Context(t), next, jetstream.WithGetMsgSubject(messages.ResultsPrefix+id))
		if errors.Is(err, jetstream.ErrMsgNotFound) {
			return chunks
		}
		rig.Check(t, err)
		var chunk messages.Result
		if bytes.HasPrefix(m.Data, []byte("{")) {
			rig.Check(t, json.Unmarshal(m.Data, &chunk))
		} else {
			decoder := msgpack.NewDecoder(bytes.NewReader(m.Data))
			decoder.SetCustomStructTag("json")
			rig.Check(t, decoder.Decode(&chunk))
		}
		chunks, next = append(chunks, chunk), m.Sequence+1
	}
}

// checkBatches wants those that had ended to be as they were, and the open ones to
// end as done: with the right scores, each row once, and then one end marker.
func (s *service) checkBatches(t *testing.T, o *oracle, batches []batch) {
	for _, b := range batches {
		t.Run(b.Name, func(t *testing.T) {
			id, state, rows := b.Receipt.ID, messages.Done, b.Receipt.Rows
			if b.State == messages.Cancelled {
				state, rows = messages.Cancelled, b.Published
			} else {
				o.check(t, b.Query, s.rows(t, id))
			}

			shown, err := s.client.Batch(rig.Context(t), id)
			rig.Check(t, err)
			if got := shown.Receipt; shown.State != state || got.Rows != b.Receipt.Rows || got.Columns != b.Receipt.Columns ||
				got.GraphVersion != b.Receipt.GraphVersion || got.IndexVersion != b.Receipt.IndexVersion {
				t.Errorf("it is %s with the receipt %+v, want %s with %+v", shown.State, got, state, b.Receipt)
			}

			chunks := s.published(t, id)
			if len(chunks) == 0 {
				t.Fatal("the stream holds nothing of it")
			}
			seen := map[int]bool{}
			for i, chunk := range chunks {
				if chunk.End != (i == len(chunks)-1) || chunk.End && chunk.State != state {
					t.Errorf("message %d of %d has end %t and state %q", i+1, len(chunks), chunk.End, chunk.State)
				}
				for _, row := range chunk.Rows {
					if seen[row.Index] {
						t.Fatalf("row %d is in the stream twice", row.Index)
					}
					seen[row.Index] = true
				}
			}
			if len(seen) != rows {
				t.Errorf("the stream holds %d rows, want %d", len(seen), rows)
			}
		})
	}
}
