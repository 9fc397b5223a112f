package cli

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/pprflow/pprflow/client"
	"github.com/pprflow/pprflow/internal/phrase"
	"github.com/pprflow/pprflow/messages"
)

// verifier keeps a few rows of an answer, evenly spaced, and then asks the same
// pipeline for their exact scores.
type verifier struct {
	pipeline     *client.Client
	query        messages.Query
	graphVersion string
	revision     uint64
	rows, count  int
	kept         []messages.Row
}

// verdict is what a verifier found. Errors are in units of max(score, δ).
type verdict struct {
	Rows       int     `json:"rows"`
	Scores     int     `json:"scores"`
	WorstError float64 `json:"worst_error"`
	MeanError  float64 `json:"mean_error"`
	// Outside counts the scores whose error passes ε.
	Outside int `json:"outside"`
}

func newVerifier(pipeline *client.Client, q messages.Query, receipt messages.Receipt, count int) *verifier {
	return &verifier{
		pipeline: pipeline, query: q, graphVersion: receipt.GraphVersion, revision: receipt.Revision,
		rows: receipt.Rows, count: min(count, receipt.Rows),
	}
}

func (v *verifier) see(row messages.Row) {
	if len(v.kept) < v.count && row.Index >= len(v.kept)*v.rows/v.count {
		row.Scores = slices.Clone(row.Scores)
		v.kept = append(v.kept, row)
	}
}

// exactQuery asks for every score of the kept rows, far inside the answer's bound.
func (v *verifier) exactQuery(stats *messages.Stats) messages.Query {
	given := &v.query
	q := messages.Query{
		Graph: given.Graph, Damping: given.Damping, Exact: true, Timeout: given.Timeout, MaxStaleness: given.MaxStaleness,
		Epsilon: new(max(1e-9, stats.Epsilon/1000)), Delta: &stats.Delta,
		ExcludeSources: given.ExcludeSources, SkipUnknown: given.SkipUnknown,
		ExcludeNeighbors: given.ExcludeNeighbors, DegreeExponent: given.DegreeExponent, TargetKind: given.TargetKind,
	}
	if given.ByTarget {
		q.ByTarget, q.SourceKind = true, given.SourceKind
	}
	for _, row := range v.kept {
		switch {
		case row.Source == "":
			q.Targets = append(q.Targets, row.Target)
		case len(given.Pairs) > 0:
			q.Pairs = append(q.Pairs, []string{row.Source, row.Targets[0]})
		case len(given.Personalization) > 0:
			// A file's only set may have no name, and is then the first.
			i := slices.IndexFunc(given.Personalization, func(set messages.SeedSet) bool { return set.Name == row.Source })
			q.Personalization, q.Targets = append(q.Personalization, given.Personalization[max(i, 0)]), given.Targets
		default:
			q.Sources, q.Targets = append(q.Sources, row.Source), given.Targets
		}
	}
	return q
}

func (v *verifier) verify(ctx context.Context, stats *messages.Stats) (*verdict, error) {
	progressLine.start("verifying", len(v.kept))
	defer progressLine.stop()
	receipt, err := v.pipeline.Submit(ctx, v.exactQuery(stats))
	if err == nil && receipt.Revision > v.revision {
		err = errors.New("the graph was updated in the meantime: verify on a copy from pprflow graph get")
	} else if err == nil && (receipt.GraphVersion != v.graphVersion || receipt.Revision != v.revision) {
		err = errors.New("the graph was replaced in the meantime")
	}
	if err != nil {
		return nil, fmt.Errorf("--verify: %w", err)
	}
	results, err := v.pipeline.Results(ctx, receipt.ID)
	if err != nil {
		return nil, fmt.Errorf("--verify: %w", err)
	}
	defer results.Close()

	found := &verdict{Rows: len(v.kept)}
	judge := func(estimate, exact float64) {
		e := math.Abs(estimate-exact) / max(exact, stats.Delta)
		found.Scores++
		found.WorstError = max(found.WorstError, e)
		found.MeanError += (e - found.MeanError) / float64(found.Scores)
		if e > stats.Epsilon {
			found.Outside++
		}
	}
	for row, err := range results.Rows() {
		if err != nil {
			return nil, fmt.Errorf("--verify: %w", err)
		}
		estimates, exact := byLabel(v.kept[row.Index]), byLabel(row)
		for i, label := range labelsOf(v.kept[row.Index]) {
			judge(v.kept[row.Index].Scores[i], exact[label])
		}
		for i, label := range labelsOf(row) {
			if _, given := estimates[label]; !given && v.query.Top == 0 {
				judge(0, row.Scores[i])
			}
		}
		progressLine.set(row.Index + 1)
	}
	notice("verified %d %s in %d %s: the worst error is %.2g and the mean %.2g, of max(score, %.3g); %d outside the bound of %g",
		found.Scores, phrase.Plural(found.Scores, "score"), found.Rows, phrase.Plural(found.Rows, "row"),
		found.WorstError, found.MeanError, stats.Delta, found.Outside, stats.Epsilon)
	return found, nil
}

func labelsOf(row messages.Row) []string {
	if row.Source == "" {
		return row.Sources
	}
	return row.Targets
}

func byLabel(row messages.Row) map[string]float64 {
	scores := make(map[string]float64, len(row.Scores))
	for i, label := range labelsOf(row) {
		scores[label] = row.Scores[i]
	}
	return scores
}
