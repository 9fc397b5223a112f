package query

import (
	"reflect"
	"slices"
	"strings"

	"github.com/pprflow/pprflow/internal/plan"
	"github.com/pprflow/pprflow/internal/route"
	"github.com/pprflow/pprflow/messages"
)

// How many shares and paths an explanation lists by default, and the most paths.
const (
	DefaultShares = 5
	DefaultPaths  = 3
	mostPaths     = 100
)

// explainFields are the fields that mean something in a query for an explanation.
var explainFields = []string{
	"version", "id", "graph", "max_staleness", "timeout", "packed", "parts", "explain", "paths", "top",
	"sources", "personalization", "targets", "skip_unknown",
	"damping", "epsilon", "delta", "fail_prob", "random_seed", "method", string(route.Exact.Name),
}

// checkExplain is Check for a query that has Explain set.
func checkExplain(q *messages.Query, name Spelling) error {
	for field, value := range reflect.ValueOf(*q).Fields() {
		tag, _, _ := strings.Cut(field.Tag.Get("json"), ",")
		empty := value.IsZero() || value.Kind() == reflect.Slice && value.Len() == 0
		if !empty && !slices.Contains(explainFields, tag) {
			return bad(tag, "%s has no meaning for an explanation", name(tag))
		}
	}
	named := route.Named(plan.Method(q.Method))
	switch sources := len(q.Sources) + len(q.Personalization); {
	case sources != 1:
		return bad("sources", "an explanation takes one source or one seed set, and got %d: several nodes make a seed set with %s", sources, name("personalization"))
	case len(q.Targets) != 1:
		return bad("targets", "an explanation takes one target, and got %d", len(q.Targets))
	case q.Paths != nil && (*q.Paths < 0 || *q.Paths > mostPaths):
		return bad("paths", "%s is %d, want 0 to %d", name("paths"), *q.Paths, mostPaths)
	case named != nil && named.Promise == plan.OperatorNorm:
		return bad("method", "%s %s bounds no single score, so it cannot explain one", name("method"), q.Method)
	}
	if err := checkLists(q, name); err != nil {
		return err
	}
	scoring := Scoring(q)
	scoring.Top = q.Top
	return Check(&scoring, name)
}

// Scoring returns an ordinary query with the bound, the method and the target of one for an
// explanation. It has no source if the method can score the target from every node at once.
func Scoring(q *messages.Query) messages.Query {
	scoring := *q
	scoring.Explain, scoring.Paths, scoring.Top, scoring.Packed = false, nil, 0, false
	named := route.Named(plan.Method(q.Method))
	if q.Exact || named != nil && named.Applies(plan.TargetsAlone) {
		scoring.Sources, scoring.Personalization = nil, nil
	}
	return scoring
}

// ExplainMethods returns the values that an explanation's method can take.
func ExplainMethods() []plan.Method {
	return slices.DeleteFunc(slices.Clone(route.Methods()), func(method plan.Method) bool {
		named := route.Named(method)
		return named != nil && named.Promise == plan.OperatorNorm
	})
}
