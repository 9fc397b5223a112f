package child

import (
	"cmp"
	"strconv"

	"github.com/pprflow/pprflow/internal/local"
	"github.com/pprflow/pprflow/internal/recommend"
	"github.com/pprflow/pprflow/messages"
)

// question completes the request's query. Its sections are the sources, the targets, the
// seeds of all sets, their weights, and where each set ends. A set's name is its place.
func (c *call) question() messages.Query {
	r := &c.request
	q := r.Query
	q.Graph = r.Name
	sources, targets, seeds := c.next().labels(), c.next().labels(), c.next().labels()
	weights, start := arrayOf[float64](c.next()), int64(0)
	for i, end := range arrayOf[int64](c.next()) {
		q.Personalization = append(q.Personalization, messages.SeedSet{Name: strconv.Itoa(i), Nodes: seeds[start:end], Weights: weights[start:end]})
		start = end
	}
	switch {
	case r.Pairs:
		for i := range sources {
			q.Pairs = append(q.Pairs, []string{sources[i], targets[i]})
		}
	case r.Recommend != nil:
		r.Recommend.complete(&q, sources)
	default:
		q.Sources, q.Targets = sources, targets
	}
	return q
}

func (r *recommendation) complete(q *messages.Query, ids []string) {
	q.Top, q.Damping = cmp.Or(q.Top, recommend.Top), cmp.Or(q.Damping, new(recommend.Damping))
	q.DegreeExponent = *cmp.Or(r.DegreeExponent, new(recommend.DegreeExponent))
	if r.Basket {
		r.Ask(q, nil, ids)
	} else {
		r.Ask(q, ids, nil)
	}
}

func (c *call) query() ([]section, error) {
	q := c.question()
	if c.request.Handle == 0 {
		return c.queryService(q)
	}
	return c.use(func(h *held, v *local.Version) ([]section, error) {
		a := c.localAnswer(h, v)
		a.full, a.targetKind = q.Dense || len(q.Pairs) > 0, q.TargetKind
		if _, err := v.Ask(c.ctx, q, func(r messages.Receipt) { a.rows = r.Rows }, a.add); err != nil {
			return nil, err
		}
		return a.take(), nil
	})
}

func (c *call) explain() ([]section, error) {
	q := c.question()
	if c.request.Handle == 0 {
		return asking(c, func(s service) (*messages.Explanation, error) { return s.Explain(c.ctx, q) })
	}
	return c.use(func(_ *held, v *local.Version) ([]section, error) {
		x, err := v.Explain(c.ctx, q)
		if err != nil {
			return nil, err
		}
		return jsonReply(x)
	})
}
