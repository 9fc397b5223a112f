package client

import (
	"context"

	"github.com/pprflow/pprflow/messages"
)

// Explain says how the score of a query's one target arises from its one source or seed
// set. The query's Top is how many of the largest shares to list, and its Paths how many
// paths. Its Explain need not be set.
//
// It has the permissions, the timeout and the limit on size of [Client.Query].
func (c *Client) Explain(ctx context.Context, q messages.Query) (*messages.Explanation, error) {
	q.Explain = true
	result, err := c.Query(ctx, q)
	if err != nil {
		return nil, err
	}
	x := result.Explanation
	if x == nil {
		return nil, messages.ErrBadMessage.Withf("the service answered with no explanation")
	}
	x.Skipped, x.Stats = result.Skipped, result.Stats
	return x, nil
}
