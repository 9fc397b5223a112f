// Package query checks a query, reads its settings and finds its labels. Intake
// uses it, and so does the command, to refuse bad flags before it reads a graph.
//
// Each refusal is a *messages.Error that has the parameter or label at fault as a field.
package query

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/pprflow/pprflow/internal/filter"
	"github.com/pprflow/pprflow/internal/kernel/sparse"
	"github.com/pprflow/pprflow/messages"
)

// Spelling turns a field's name on the wire into the name that the user knows.
type Spelling func(field string) string

// WireNames is the Spelling of a user who writes the wire's fields.
func WireNames(field string) string { return field }

func bad(field, format string, args ...any) *messages.Error {
	return messages.ErrBadQuery.Withf(format, args...).WithParameter(field)
}

// Check reports what is wrong with a query, as far as that can be told without its graph.
func Check(q *messages.Query, name Spelling) error {
	if q.Explain {
		return checkExplain(q, name)
	}
	if q.Paths != nil {
		return bad("paths", "%s needs %s", name("paths"), name("explain"))
	}
	if err := cmp.Or(checkLists(q, name), checkKind("source_kind", q.SourceKind, name), checkKind("target_kind", q.TargetKind, name)); err != nil {
		return err
	}
	if !(q.MaxStaleness >= 0) {
		return bad("max_staleness", "%s is %g, want 0 seconds or more", name("max_staleness"), q.MaxStaleness)
	}
	_, err := Settings(q, 1, name)
	return err
}

// Staleness returns how old a revision a query that has passed Check allows.
func Staleness(q *messages.Query) time.Duration {
	return time.Duration(min(q.MaxStaleness, 1e9) * float64(time.Second))
}

func checkLists(q *messages.Query, name Spelling) error {
	sources := sparse.Count(len(q.Sources) > 0) + sparse.Count(q.AllSources) + sparse.Count(len(q.Personalization) > 0) + sparse.Count(q.SourceKind != "")
	targets := sparse.Count(len(q.Targets) > 0) + sparse.Count(q.AllTargets)
	hasTargets := targets > 0 || q.TargetKind != ""
	switch pairs := len(q.Pairs) > 0; {
	case sources > 1:
		return bad("sources", "give only one of %s, %s, %s and %s", name("sources"), name("all_sources"), name("source_kind"), name("personalization"))
	case targets > 1:
		return bad("targets", "give only one of %s and %s", name("targets"), name("all_targets"))
	case pairs && (sources > 0 || hasTargets):
		return bad("pairs", "%s cannot go with other sources or targets", name("pairs"))
	case pairs && (q.Top != 0 || q.ExcludeSources):
		return bad("pairs", "%s cannot go with %s or %s", name("pairs"), name("top"), name("exclude_sources"))
	case pairs && q.ExcludeNeighbors:
		return bad("pairs", "%s cannot go with %s, since every pair gets its score", name("pairs"), name("exclude_neighbors"))
	case !pairs && sources == 0 && !hasTargets:
		return bad("sources", "nothing was asked for: give %s, %s, %s or %s", name("sources"), name("targets"), name("personalization"), name("pairs"))
	case q.ByTarget && (q.SourceKind == "" || !hasTargets):
		return bad("by_target", "%s needs %s and some targets", name("by_target"), name("source_kind"))
	case !(q.DegreeExponent >= 0 && q.DegreeExponent <= filter.MaxDegreeExponent):
		return bad("degree_exponent", "%s is %v, want 0 to %v", name("degree_exponent"), q.DegreeExponent, filter.MaxDegreeExponent)
	case q.Dense && q.Top != 0:
		return bad("top", "%s cannot go with %s, which holds every score", name("top"), name("dense"))
	}
	for i, pair := range q.Pairs {
		if len(pair) != 2 {
			return bad("pairs", "pair %d has %d labels, want a source and a target", i+1, len(pair))
		}
	}
	for i, set := range q.Personalization {
		if err := checkSet(set); err != nil {
			return bad("personalization", "seed set %s %v", Quote(SetName(q, i)), err)
		}
	}
	return nil
}

func checkSet(set messages.SeedSet) error {
	const longestName = 1 << 12
	switch {
	case len(set.Name) > longestName:
		return fmt.Errorf("has a name of %d bytes, want at most %d", len(set.Name), longestName)
	case len(set.Nodes) == 0:
		return fmt.Errorf("has %d nodes, want 1 or more", len(set.Nodes))
	case len(set.Weights) == 0:
		return nil
	case len(set.Weights) != len(set.Nodes):
		return fmt.Errorf("has %d weights for %d nodes", len(set.Weights), len(set.Nodes))
	}
	if err := sparse.CheckValues(set.Weights); err != nil {
		return fmt.Errorf("has a bad weight: %w", err)
	}
	if slices.Max(set.Weights) == 0 {
		return fmt.Errorf("has %d weights, and all are zero", len(set.Weights))
	}
	return nil
}

// SetName returns what stands as the source of a query's seed set i.
func SetName(q *messages.Query, i int) string {
	const unnamed = "seeds"
	switch name := q.Personalization[i].Name; {
	case name != "":
		return name
	case len(q.Personalization) == 1:
		return unnamed
	}
	return unnamed + "-" + strconv.Itoa(i+1)
}

// Quote quotes a user's text for an error message, and cuts it short if it is long.
func Quote(text string) string {
	const longest = 200
	if len(text) > longest {
		return strconv.Quote(text[:longest]) + "…"
	}
	return strconv.Quote(text)
}
