package client_test

import (
	"fmt"
	"sync"
	"testing"

	"github.com/nats-io/nats.go"

	"github.com/pprflow/pprflow/client"
	"github.com/pprflow/pprflow/internal/wire"
	"github.com/pprflow/pprflow/messages"
)

func TestRequestsShareOneSubscriptionAndGetTheirOwnReplies(t *testing.T) {
	const requests = 20
	_, nc := bare(t)
	asked := make(chan *nats.Msg, requests)
	listen(t, nc, messages.QuerySubject, func(msg *nats.Msg) { asked <- msg })
	c, before := client.New(nc), nc.NumSubscriptions()
	var callers sync.WaitGroup
	var held []*nats.Msg
	for i := range requests {
		callers.Go(func() {
			if result, err := c.Query(t.Context(), messages.Query{ID: fmt.Sprint(i)}); err != nil || result.ID != fmt.Sprint(i) {
				t.Errorf("request %d got %+v, %v", i, result, err)
			}
		})
		held = append(held, <-asked)
	}
	c.Close() // which must not take the subscription from those who wait
	if added := nc.NumSubscriptions() - before; added != 1 {
		t.Errorf("%d requests have %d subscriptions, want 1", requests, added)
	}
	for i := requests - 1; i >= 0; i-- {
		data, err := wire.Msgpack.Marshal(messages.Result{ID: fmt.Sprint(i)})
		for range 10 { // repeats must hold up no other reply
			if err != nil || held[i].Respond(data) != nil {
				t.Error("the reply cannot be sent")
			}
		}
	}
	callers.Wait()
	c.Close()
	if added := nc.NumSubscriptions() - before; added != 0 {
		t.Errorf("%d subscriptions are left", added)
	}
}
