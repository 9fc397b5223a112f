package input

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/pprflow/pprflow/internal/graph"
)

// oneKind is the value of Options.Kinds that puts both ends in one id space.
const oneKind = "none"

// The ends of an edge.
const (
	sourceEnd = iota
	targetEnd
)

// kinds keeps the ids at an edge's two ends apart, or watches for ids that should have been.
type kinds struct {
	// names are those of the options, and empty for one kind. Given says that they are not defaults.
	names [2]string
	given bool
	// apart says that the parser has taken them up. Each end then has a space, and users
	// is the end that has the users.
	apart  bool
	spaces [2]space
	users  int

	// suspect says how sure the header makes it that there are two kinds, which are not apart.
	suspect likelihood
	columns [2]string
	// seenAt has a bit for each end that a node has been at, until one has been at both.
	seenAt []uint8
}

// space labels the ids of one kind.
type space struct {
	// label starts with the kind and a colon, which are prefix bytes long.
	label  []byte
	prefix int
	// numbered caches node+1 for small numbers.
	numbered []uint32
}

func (s *space) labelOf(id []byte) []byte {
	s.label = append(s.label[:s.prefix], id...)
	return s.label
}

// node is graph.Builder.Numbered for this kind.
func (s *space) node(b *graph.Builder, id uint64) uint32 {
	if id < uint64(len(s.numbered)) && s.numbered[id] != 0 {
		return s.numbered[id] - 1
	}
	s.label = strconv.AppendUint(s.label[:s.prefix], id, 10)
	v := b.Node(s.label)
	if id < 1<<22+8*uint64(b.Nodes()) { // scattered numbers stay out, so the cache grows with the nodes
		if missing := int(id) + 1 - len(s.numbered); missing > 0 {
			s.numbered = append(s.numbered, make([]uint32, missing)...)
		}
		s.numbered[id] = v + 1
	}
	return v
}

func parseKinds(opts Options) (k kinds, err error) {
	list := opts.Kinds
	if k.given = list != "" && list != oneKind; list == "" {
		list = opts.DefaultKinds
	}
	if list == "" || list == oneKind {
		return k, nil
	}
	const longest = 100
	a, b, _ := strings.Cut(list, ",")
	k.names = [2]string{strings.TrimSpace(a), strings.TrimSpace(b)}
	for _, name := range k.names {
		if name == "" || len(name) > longest || k.names[0] == k.names[1] || strings.ContainsAny(name, ":,") ||
			strings.ContainsFunc(name, unicode.IsControl) || !utf8.ValidString(name) {
			return k, badOption("kinds", "--kinds is %s, want two different names with no colon, such as user,item, or none", show(list))
		}
	}
	return k, nil
}

// useKinds is called by a parser whose sources and targets may be separate id spaces, with the
// names of their columns if they have any. From then on labelled and numbered apply the kinds.
func (c *collector) useKinds(from, to string) {
	k := &c.kinds
	switch {
	case k.apart, c.opts.Kinds == oneKind:
		return
	case k.names[0] == "":
		k.suspect, k.columns = judgeKinds(from, to), [2]string{from, to}
		return
	}
	if crossed(k.names, [2]string{from, to}) {
		k.names[0], k.names[1] = k.names[1], k.names[0]
	}
	if backward(k.names[0], k.names[1]) || backward(from, to) {
		k.users = targetEnd
	}
	for end, name := range k.names {
		k.spaces[end] = space{label: []byte(name + ":"), prefix: len(name) + 1}
	}
	k.apart = true
}

// backward reports whether two names show items and then users.
func backward(first, second string) bool {
	first, second = subject(first), subject(second)
	return (namesItems(first) || namesUsers(second)) && !namesUsers(first) && !namesItems(second)
}

// subject is a column's Neo4j id space, or else its name.
func subject(name string) string {
	if space := idSpace(name); space != "" {
		return space
	}
	return name
}

// crossed reports whether the kinds are plainly named in the opposite order to the columns.
func crossed(names, columns [2]string) bool {
	same := func(i, j int) bool { return noun(names[i]) == noun(subject(columns[j])) && columns[j] != "" }
	if straight, across := same(0, 0) || same(1, 1), same(0, 1) || same(1, 0); straight || across {
		return !straight
	}
	return backward(names[0], names[1]) && backward(columns[1], columns[0]) || backward(names[1], names[0]) && backward(columns[0], columns[1])
}

// userAndItem returns File.Kinds.
func (k *kinds) userAndItem() [2]string {
	if !k.apart {
		return [2]string{}
	}
	return [2]string{k.names[k.users], k.names[1-k.users]}
}

// numbered returns the node that a number stands for at one end of an edge.
func (c *collector) numbered(end int, id uint64) uint32 {
	if c.kinds.apart {
		return c.kinds.spaces[end].node(c.Builder, id)
	}
	return c.Numbered(id)
}

// collides records an edge's ends, and returns one that has now been both a source and a target.
func (k *kinds) collides(u, v uint32) (end int, ok bool) {
	if missing := int(max(u, v)) + 1 - len(k.seenAt); missing > 0 {
		k.seenAt = append(k.seenAt, make([]uint8, missing)...)
	}
	const both = 1<<sourceEnd | 1<<targetEnd
	k.seenAt[u] |= 1 << sourceEnd
	if k.seenAt[v] |= 1 << targetEnd; k.seenAt[v] == both {
		return targetEnd, true
	}
	return sourceEnd, k.seenAt[u] == both
}

// collision refuses an id that is in both columns, or only warns if their names leave it open.
func (c *collector) collision(id string) error {
	k := &c.kinds
	message := fmt.Sprintf("%s is in both the columns %s and %s: give --kinds %s if those are different things, or --kinds none if they are the same",
		show(id), show(k.columns[0]), show(k.columns[1]), kindsFor(k.columns[0], k.columns[1]))
	if k.suspect == certain {
		return errors.New(message)
	}
	c.notes, k.suspect, k.seenAt = append(c.notes, message), unlikely, nil
	return nil
}

// hasKinds reports whether every label of a graph is of one of two kinds.
func hasKinds(g *graph.Graph, names [2]string) bool {
	for v := range uint32(g.Nodes()) {
		if kind, _, ok := strings.Cut(g.Label(v), ":"); !ok || kind != names[0] && kind != names[1] {
			return false
		}
	}
	return true
}
