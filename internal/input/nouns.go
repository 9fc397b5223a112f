package input

import (
	"slices"
	"strings"
	"unicode"
)

// What columns of ids are named after, as noun gives it.
const (
	// userNouns have or choose items.
	userNouns = "user uid customer cust client member visitor reviewer rater buyer shopper listener viewer reader player " +
		"subscriber student person people author actor employee patient session order basket invoice transaction playlist " +
		"kunde nutzer benutzer usuario cliente utilisateur"
	itemNouns = "item iid movie film artist product prod book isbn asin sku stock song track album game app video show anime " +
		"article news paper publication business restaurant hotel venue place poi location recipe joke course job " +
		"repo repository project post question page ad offer content tag genre category club event " +
		"artikel produkt producto pelicula produit"
	// peerNouns are of the same kind as whatever stands beside them.
	peerNouns = otherUserNouns + " parent child citing cited reference ref source target src dst dest destination from to"
	// otherUserNouns are those of them that are people.
	otherUserNouns = "friend follower followee followed following follows neighbor neighbour contact peer partner coauthor " +
		"trustor truster trustee ratee sender receiver recipient"
)

// noun returns what a column's ids stand for: "movie" for "movieId" and "Movie_Title".
func noun(name string) string {
	name = essence(name)
	for _, filler := range []string{"uuid", "guid", "mbid", "sha1", "id", "idx", "index", "key", "code", "number", "num", "no", "name", "title"} {
		if rest := strings.TrimPrefix(strings.TrimSuffix(name, filler), filler); rest != name && len(rest) > 1 && !isAmong(name, userNouns+" "+itemNouns) {
			name = rest
		}
	}
	if singular := strings.TrimSuffix(name, "s"); singular != name && isAmong(singular, userNouns+" "+itemNouns+" "+peerNouns) {
		return singular
	}
	return name
}

// isAmong reports whether a word, which has no spaces, is in a list that has one between its words.
func isAmong(word, list string) bool {
	for word != "" {
		before, after, found := strings.Cut(list, word)
		if !found {
			break
		} else if (before == "" || before[len(before)-1] == ' ') && (after == "" || after[0] == ' ') {
			return true
		}
		_, list, _ = strings.Cut(after, " ")
	}
	return false
}

func namesUsers(name string) bool { return isAmong(noun(name), userNouns) }
func namesItems(name string) bool { return isAmong(noun(name), itemNouns) }

// findUserAndItem returns the first column of users and the first of items, in the file's
// order, unless others name other users or items.
func findUserAndItem(names []string) (first, second int, ok bool) {
	user, item := slices.IndexFunc(names, namesUsers), slices.IndexFunc(names, namesItems)
	if user == none || item == none {
		return 0, 0, false
	}
	rival := func(name string) bool {
		return isAmong(noun(name), otherUserNouns) || namesUsers(name) && noun(name) != noun(names[user]) || namesItems(name) && noun(name) != noun(names[item])
	}
	return min(user, item), max(user, item), !slices.ContainsFunc(names, rival)
}

// idSpace returns the group of a Neo4j column such as ":START_ID(Person)".
func idSpace(name string) string {
	before, rest, _ := strings.Cut(name, "(")
	if space, _, ok := strings.Cut(rest, ")"); ok && strings.Contains(before, ":") && strings.HasSuffix(squeeze(before), "id") {
		return space
	}
	return ""
}

// judgeKinds says whether the names of two columns show that they hold different kinds of
// node. Likely stands for names that cannot be placed.
func judgeKinds(from, to string) likelihood {
	if a, b := idSpace(from), idSpace(to); a != b {
		return certain
	}
	if namesUsers(from) && namesItems(to) || namesItems(from) && namesUsers(to) {
		return certain
	}
	const digits = "0123456789"
	a, b := strings.TrimRight(noun(from), digits), strings.TrimRight(noun(to), digits)
	_, _, paired := findEnds([]string{from, to})
	if paired != unlikely || len(a) < 2 || len(b) < 2 || strings.Contains(a, b) || strings.Contains(b, a) ||
		isAmong(a, peerNouns) || isAmong(b, peerNouns) {
		return unlikely
	}
	return likely
}

// kindsFor suggests a value of --kinds for two columns, which is safe to paste into a shell.
func kindsFor(from, to string) string {
	word := func(name string) string {
		if space := idSpace(name); space != "" {
			return strings.Map(func(r rune) rune {
				if unicode.IsLetter(r) || unicode.IsDigit(r) {
					return r
				}
				return -1
			}, space)
		}
		return noun(name)
	}
	const longest = 40
	if a, b := word(from), word(to); a != b && min(len(a), len(b)) > 0 && max(len(a), len(b)) <= longest {
		return a + "," + b
	}
	return "left,right"
}
