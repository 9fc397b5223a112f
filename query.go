package pprflow

import (
	"context"
	"errors"
	"iter"

	"github.com/pprflow/pprflow/internal/local"
)

// Query returns a whole answer, with its rows in order. Rows may share their list
// of labels, so that must not be changed. For an answer too large to hold, use
// [Graph.Rows].
//
// A query sees every update that returned before it started. It stays on one revision,
// which its Stats report.
func (g *Graph) Query(ctx context.Context, q Query) (*Result, error) {
	var rows []Row
	result, err := g.ask(ctx, q, func(row Row) error {
		rows = append(rows, row)
		return nil
	})
	if err != nil {
		return nil, err
	}
	result.Rows = rows
	return result, nil
}

var errBreak = errors.New("the caller left the loop")

// Rows yields the rows of an answer in order, as they are computed. The work waits
// for the caller, so the rows in memory do not grow with the answer. Pairs are the
// exception: they are solved by source, and each is held until its turn.
//
// Leaving the loop stops the work. If the query fails, the last thing yielded is the
// error. Time in the loop's body counts toward the query's Timeout. The caller may
// keep a row but, as with [Graph.Query], must not change its list of labels.
//
// Each range over the result runs the query anew, and stays on the revision that it
// started with. The body may update the graph.
func (g *Graph) Rows(ctx context.Context, q Query) iter.Seq2[Row, error] {
	return func(yield func(Row, error) bool) {
		if q.Explain {
			yield(Row{}, ErrBadQuery.Withf("an explanation has no rows: call Explain").WithParameter("explain"))
			return
		}
		_, err := g.ask(ctx, q, func(row Row) error {
			if !yield(row, nil) {
				return errBreak
			}
			return nil
		})
		if err != nil && !errors.Is(err, errBreak) {
			yield(Row{}, err)
		}
	}
}

func (g *Graph) ask(ctx context.Context, q Query, each func(Row) error) (result *Result, err error) {
	err = g.revisions.Use(ctx, func(v *local.Version) error {
		result, err = v.Ask(ctx, q, nil, each)
		return err
	})
	return result, err
}
