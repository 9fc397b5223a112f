package stages

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/text/unicode/norm"

	"github.com/pprflow/pprflow/internal/graph"
	"github.com/pprflow/pprflow/internal/kernel/sparse"
	"github.com/pprflow/pprflow/internal/plan"
	"github.com/pprflow/pprflow/messages"
)

// unnamedSet stands as the source of a seed set that has no name.
const unnamedSet = "seeds"

func fieldName(field string) string { return field }

// CheckQuery reports what is wrong with a query, as far as that can be told
// without its graph. name spells a field as the caller's user knows it.
func CheckQuery(q *messages.Query, name func(field string) string) error {
	bad := messages.ErrBadQuery.Withf
	sources := sparse.Count(len(q.Sources) > 0) + sparse.Count(q.AllSources) + sparse.Count(len(q.Personalization) > 0)
	targets := sparse.Count(len(q.Targets) > 0) + sparse.Count(q.AllTargets)
	switch pairs := len(q.Pairs) > 0; {
	case sources > 1:
		return bad("give only one of %s, %s and %s", name("sources"), name("all_sources"), name("personalization"))
	case targets > 1:
		return bad("give only one of %s and %s", name("targets"), name("all_targets"))
	case pairs && sources+targets > 0:
		return bad("%s cannot go with other sources or targets", name("pairs"))
	case pairs && (q.Top != 0 || q.ExcludeSources):
		return bad("%s cannot go with %s or %s", name("pairs"), name("top"), name("exclude_sources"))
	case !pairs && sources+targets == 0:
		return bad("nothing was asked for: give %s, %s, %s or %s", name("sources"), name("targets"), name("personalization"), name("pairs"))
	case q.Dense && q.Top != 0:
		return bad("%s cannot go with %s, which holds every score", name("top"), name("dense"))
	}
	for i, pair := range q.Pairs {
		if len(pair) != 2 {
			return bad("pair %d has %d labels, want a source and a target", i+1, len(pair))
		}
	}
	for i, set := range q.Personalization {
		if err := checkSet(set); err != nil {
			return bad("seed set %s %v", shorten(setName(set, i, len(q.Personalization))), err)
		}
	}
	_, err := plan.SettingsOf(q, 1, name)
	return err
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

func setName(set messages.SeedSet, i, count int) string {
	switch {
	case set.Name != "":
		return set.Name
	case count == 1:
		return unnamedSet
	}
	return unnamedSet + "-" + strconv.Itoa(i+1)
}

// shorten quotes a user's text for an error message.
func shorten(text string) string {
	const longest = 200
	if len(text) > longest {
		return strconv.Quote(text[:longest]) + "…"
	}
	return strconv.Quote(text)
}

// resolver finds labels in a graph, and remembers those that it could not.
type resolver struct {
	g       *graph.Graph
	unknown int
	first   string
}

func (r *resolver) find(label string) (uint32, bool) {
	v, ok := r.g.Find(label)
	if !ok {
		if r.unknown++; r.unknown == 1 {
			r.first = label
		}
	}
	return v, ok
}

func (r *resolver) list(labels []string, all bool) []uint32 {
	if all {
		nodes := make([]uint32, r.g.Nodes())
		for v := range nodes {
			nodes[v] = uint32(v)
		}
		return nodes
	}
	var nodes []uint32
	for _, label := range labels {
		if v, ok := r.find(label); ok {
			nodes = append(nodes, v)
		}
	}
	return nodes
}

func (r *resolver) fail(consequence string) error {
	text := "the graph has no node " + shorten(r.first)
	if near := r.g.Suggest(r.first, 3); len(near) > 0 {
		for i, label := range near {
			if near[i] = shorten(label); norm.NFC.String(label) == norm.NFC.String(r.first) {
				near[i] = fmt.Sprintf("%+.200q", label) // the two would look alike
			}
		}
		text += " (did you mean " + strings.Join(near, " or ") + "?)"
	}
	if r.unknown > 1 {
		text += fmt.Sprintf(", and lacks %d more of the labels", r.unknown-1)
	}
	return messages.ErrUnknownNode.Withf("%s%s", text, consequence)
}

// FindNodes returns the distinct nodes of some labels, or all nodes, in rising order.
func FindNodes(g *graph.Graph, labels []string, all bool) ([]uint32, error) {
	r := &resolver{g: g}
	nodes := r.list(labels, all)
	if r.unknown > 0 {
		return nil, r.fail("")
	}
	return distinct(nodes), nil
}

// resolve fills in the job's nodes, and returns how many labels it skipped.
func (j *job) resolve(g *graph.Graph, q *messages.Query) (int, error) {
	r := &resolver{g: g}
	hasSources := len(q.Sources)+len(q.Personalization)+len(q.Pairs) > 0 || q.AllSources
	j.Seeds = r.list(q.Sources, q.AllSources)
	j.Targets = r.list(q.Targets, q.AllTargets && !hasSources)
	if hasSources {
		j.Distinct = distinct(j.Targets)
	}
	for i, set := range q.Personalization {
		j.addSet(r, set, setName(set, i, len(q.Personalization)))
	}
	j.addPairs(r, q.Pairs)

	switch {
	case g.Nodes() == 0:
		return 0, messages.ErrBadQuery.Withf("the graph has no nodes")
	case r.unknown > 0 && !q.SkipUnknown:
		return 0, r.fail("")
	case hasSources && len(j.Seeds) == 0, len(q.Targets) > 0 && len(j.Targets) == 0:
		return 0, r.fail("; skipping leaves nothing to score")
	}
	return r.unknown, nil
}

// addSet adds a seed set with its members in rising order, unless none of those
// with any weight is in the graph.
func (j *job) addSet(r *resolver, set messages.SeedSet, name string) {
	var known sparse.Vector[float64] // may repeat a node
	largest := 0.0                   // dividing by it keeps the total finite
	for i, label := range set.Nodes {
		weight := 1.0
		if len(set.Weights) > 0 {
			weight = set.Weights[i]
		}
		if v, ok := r.find(label); ok && weight > 0 {
			known.Append(v, weight)
			largest = max(largest, weight)
		}
	}
	weights, total := map[uint32]float64{}, 0.0
	for i, v := range known.Nodes {
		weights[v] += known.Values[i] / largest
		total += known.Values[i] / largest
	}
	if total == 0 {
		return
	}
	for _, v := range slices.Sorted(maps.Keys(weights)) {
		j.Seeds, j.Weights = append(j.Seeds, v), append(j.Weights, weights[v]/total)
	}
	j.SetEnds, j.SetNames = append(j.SetEnds, uint32(len(j.Seeds))), append(j.SetNames, name)
}

// addPairs gathers pairs by source, so that a source is pushed and walked from
// once. One with more targets than a tile should hold gets several rows.
func (j *job) addPairs(r *resolver, labels [][]string) {
	type pair struct{ source, target, place uint32 }
	var pairs []pair
	for _, l := range labels {
		source, okSource := r.find(l[0])
		target, okTarget := r.find(l[1])
		if okSource && okTarget {
			pairs = append(pairs, pair{source, target, uint32(len(pairs))})
		}
	}
	slices.SortFunc(pairs, func(a, b pair) int {
		return cmp.Or(cmp.Compare(a.source, b.source), cmp.Compare(a.target, b.target), cmp.Compare(a.place, b.place))
	})
	start := 0
	for i, p := range pairs {
		j.Targets, j.PairPlaces = append(j.Targets, p.target), append(j.PairPlaces, p.place)
		if i+1 == len(pairs) || pairs[i+1].source != p.source || i+1-start == plan.MaxTileRows {
			j.Seeds, j.PairEnds, start = append(j.Seeds, p.source), append(j.PairEnds, uint32(i+1)), i+1
		}
	}
}
