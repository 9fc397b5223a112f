package input

import (
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"
)

// The usual names of columns, squeezed, with the most telling first.
const (
	sourceNames = "source src from fromnode sourcenode quelle von origen"
	targetNames = "target dst dest destination to tgt trg tonode targetnode ziel nach destino"
	// rolePairs are names that mean source and target only as a pair.
	rolePairs = "start:end origin:dest origin:destination head:tail subject:object parent:child " +
		"sender:receiver sender:recipient follower:followee follower:followed citing:cited " +
		"caller:callee user:item user:friend ego:alter bait:prey regulator:target tf:target source:sink"
	// numberedTwins end names that are otherwise the same.
	numberedTwins = "1:2 a:b"
	weightNames   = "weight weights edgeweight combinedscore gewicht poids peso"
	// likelyWeightNames name a weight only above numbers.
	likelyWeightNames = "w wt wgt value score strength count confidence frequency freq probability prob"
	directionNames    = "type edgetype direction"
	relationNames     = "relation relationship rel predicate pred interaction interactiontype relationtype edgetype metaedge"
	nodeNames         = "node nodes nodeid seed seeds label labels vertex id ids name names " +
		"source sources target targets gene genes symbol protein entity user item"
	setNames = "set setid setname seedset query queryid qid group"
)

// squeeze keeps only a name's letters and digits, in lower case.
func squeeze(name string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) {
			return unicode.ToLower(r)
		}
		return -1
	}, name)
}

// essence squeezes a column's name, without a unit in brackets or the type that
// Neo4j adds, as in "weight:float" and "person:START_ID(Person)".
func essence(name string) string {
	if at := strings.IndexAny(name, "(["); at > 0 {
		name = name[:at]
	}
	if before, after, ok := strings.Cut(name, ":"); ok {
		switch name = before; squeeze(after) {
		case "startid":
			return "source"
		case "endid":
			return "target"
		}
	}
	return squeeze(name)
}

// stem is the essence without the words that only say "this identifies a node".
func stem(name string) string {
	name = essence(name)
	for _, filler := range []string{"id", "idx", "index", "name", "label", "node", "vertex"} {
		if rest := strings.TrimPrefix(strings.TrimSuffix(name, filler), filler); rest != "" {
			name = rest
		}
	}
	return name
}

// findName returns the column with the earliest name in the list, or -1.
func findName(names []string, list string) int { return simplifyNames(names).find(list) }

// simpleNames holds the essence of each name, and then the stem of each.
type simpleNames [2][]string

func simplifyNames(names []string) simpleNames {
	s := simpleNames{make([]string, len(names)), make([]string, len(names))}
	for i, name := range names {
		s[0][i], s[1][i] = essence(name), stem(name)
	}
	return s
}

func (s simpleNames) find(list string) int {
	for _, simple := range s {
		for want := range strings.FieldsSeq(list) {
			if i := slices.Index(simple, want); i >= 0 {
				return i
			}
		}
	}
	return -1
}

func isRelationName(name string) bool {
	return len(name) > 1 && findName([]string{name}, relationNames) == 0
}

// namesTriples reports whether three names are those of a head, a relation and a tail.
func namesTriples(names []string) bool {
	return len(names) == 3 && (isRelationName(names[1]) || isAmong(squeeze(strings.Join(names, "")), "hrt spo") && len(names[1]) == 1)
}

// likelihood says how much a row's words suggest that it is a header.
type likelihood int

const (
	unlikely likelihood = iota
	likely              // labels could be spelled like this too
	certain
)

// findEnds returns the source and target columns that the names point to.
func findEnds(names []string) (from, to int, how likelihood) {
	simple := simplifyNames(names)
	if from, to = simple.find(sourceNames), simple.find(targetNames); from >= 0 && to >= 0 {
		return from, to, certain
	}
	if from, to, ok := findTwins(names, numberedTwins); ok {
		return from, to, likely
	}
	for pair := range strings.FieldsSeq(rolePairs) {
		first, second, _ := strings.Cut(pair, ":")
		if from, to = simple.find(first), simple.find(second); from >= 0 && to >= 0 {
			return from, to, likely
		}
	}
	if from, to, ok := findTwins(names, "source:target source:destination src:dst src:dest from:to"); ok {
		return from, to, likely
	}
	return 0, 0, unlikely
}

// namesRoles reports whether a header names the parts of an edge, as no matrix's would.
// Twins do not count, since nodes are often numbered.
func namesRoles(names []string) bool {
	_, _, how := findEnds(names)
	_, _, twins := findTwins(names, numberedTwins)
	_, _, kinds := findUserAndItem(names)
	return how != unlikely && !twins || kinds || findName(names, weightNames) != none
}

// findTwins returns the first two columns whose names are the same but for one of
// the pairs at their start or end, as in "protein1" and "protein2".
func findTwins(names []string, pairs string) (from, to int, ok bool) {
	const shortest = 2 // keeps "n1" and "n2" as labels
	at := make(map[string]int, len(names))
	for i, name := range slices.Backward(names) {
		at[essence(name)] = i
	}
	for from, name := range names {
		name = essence(name)
		for pair := range strings.FieldsSeq(pairs) {
			first, second, _ := strings.Cut(pair, ":")
			for _, tail := range []string{"", "id", "name"} {
				if rest, cut := strings.CutSuffix(name, first+tail); cut && len(rest) >= shortest {
					if to, ok = at[rest+second+tail]; ok {
						return from, to, true
					}
				}
			}
			if rest, cut := strings.CutPrefix(name, first); cut && len(first) > 1 {
				if to, ok = at[second+rest]; ok {
					return from, to, true
				}
			}
		}
	}
	return 0, 0, false
}

// namesIDs recognises "id", "post_id" and "postId", but not "paid".
func namesIDs(name string) bool {
	rest, ok := strings.CutSuffix(strings.ToLower(name), "id")
	last, _ := utf8.DecodeLastRuneInString(rest)
	return ok && (!unicode.IsLetter(last) || strings.HasSuffix(name, "Id") || strings.HasSuffix(name, "ID") && name != strings.ToUpper(name))
}

// isIndexName reports whether a first column so named holds row numbers, as
// pandas and R write them.
func isIndexName(name string) bool {
	name = squeeze(name)
	return name == "" || name == "unnamed0" || name == "index" || name == "indexlevel0"
}
