package input

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/pprflow/pprflow/internal/phrase"
)

// none stands for a column that the table does not have.
const none = -1

// roles says which columns of a table hold which part of an edge.
type roles struct {
	from, to, weight, direction int
	// key is set if the weight column holds Python dicts, and names the entry.
	key string
	// floats says that an id such as 2.0 stands for 2.
	floats bool
}

// judgeEdgeHeader says whether a row names the columns of edges.
func judgeEdgeHeader(cells []string) likelihood {
	if slices.ContainsFunc(cells[:min(len(cells), 3)], isNumber) {
		return unlikely
	}
	_, _, how := findEnds(cells)
	if _, _, ok := findUserAndItem(cells); (ok || namesTriples(cells)) && how == unlikely {
		return likely
	}
	// A weight or a type gives away a header whose other names are unknown or missing.
	if how == unlikely && findName(cells, weightNames+" type") != none && (len(cells) > 2 || findName(cells, "source target") != none) {
		return likely
	}
	return how
}

// judgeHeader is judgeEdgeHeader, but trusts a row that has the names in --columns.
func (c *collector) judgeHeader(cells []string) likelihood {
	if hasNames(cells, c.columns) {
		return certain
	}
	return judgeEdgeHeader(cells)
}

// hasNames reports whether some columns are given by name, and a row has all those names.
func hasNames(cells, columns []string) bool {
	named := slices.DeleteFunc(slices.Clone(columns), func(column string) bool { return column == "" || isNumber(column) })
	return len(named) > 0 && all(named, func(name string) bool { return columnNamed(cells, name) >= 0 })
}

func columnNamed(names []string, want string) int {
	for _, simplify := range []func(string) string{strings.TrimSpace, squeeze, essence} {
		if i := slices.IndexFunc(names, func(name string) bool { return simplify(name) == simplify(want) }); i >= 0 && simplify(want) != "" {
			return i
		}
	}
	return none
}

// assign gives the columns their roles, and records them for the summary.
func (c *collector) assign(l *layout) (r roles, err error) {
	r = roles{weight: none, direction: none}
	if c.guessing() {
		if err := c.doubtMatrix(l); err != nil {
			return r, err
		}
	}
	triples := c.opts.InputFormat == asTriples
	if triples && !strings.HasSuffix(c.format, asTriples) {
		c.format += " triples"
	}
	switch {
	case c.columns != nil:
		err = r.choose(l, c.columns)
	case triples:
		err = r.asTriples(l)
	case l.width < 2:
		r.to = 1 // the first row is reported as too short
	case l.names != nil && !isPandasDefault(l.names):
		err = r.byName(l, c.opts.Unweighted)
	default:
		if c.guessing() && l.width == 3 {
			err = c.doubtThird(l)
		}
		if err == nil {
			err = r.byPosition(l, c.opts.Unweighted)
		}
	}
	if err != nil {
		return r, err
	}
	if at := findName(l.names, directionNames); at >= 0 && slices.ContainsFunc(l.values(at), isDirection) {
		r.direction = at
	}
	c.noteUnused(l, r)
	if !c.readsWeights() {
		if l.signed(r.weight) {
			c.negatives++ // for the warning, since the column is not read
		}
		r.weight = none
	}
	c.useKinds(l.name(r.from), l.name(r.to))
	if err := c.checkFloatIDs(l, &r); err != nil {
		return r, err
	}
	c.ends = fmt.Sprintf("columns %s → %s", l.title(r.from), l.title(r.to))
	if l.names == nil {
		c.ends = "no header, " + c.ends
	}
	if r.weight != none && r.key == "" {
		c.weight = "column " + l.title(r.weight)
	}
	return r, nil
}

// noteUnused counts the columns that have no role, and points out one that the user may
// have meant as the weight.
func (c *collector) noteUnused(l *layout, r roles) {
	unused, candidate := 0, none
	for i := range l.width {
		name := l.name(i)
		if slices.Contains([]int{r.from, r.to, r.weight, r.direction}, i) || len(l.values(i)) == 0 || i == 0 && l.names != nil && isIndexName(name) {
			continue
		}
		if unused++; candidate == none && l.numeric(i) && !isIndexName(name) && !namesIDs(name) && !looksLikeTimes(l.values(i)) {
			candidate = i
		}
	}
	if candidate != none && r.weight == none && c.columns == nil && c.readsWeights() {
		c.notef("column %s not used (%s makes it the weight)", l.title(candidate), l.columnsFlag(r.from, r.to, candidate))
		if unused--; unused > 0 {
			c.notef("%s ignored", phrase.Count(unused, "more column"))
		}
	} else if unused > 0 {
		c.notef("%s ignored", phrase.Count(unused, "column"))
	}
}

// asTriples takes the ends that a header names, or else those around the relation.
func (r *roles) asTriples(l *layout) error {
	var how likelihood
	if r.from, r.to, how = findEnds(l.names); how != unlikely {
		return nil
	}
	if len(l.names) > 3 && isIndexName(l.names[0]) {
		r.from = 1
	}
	if r.to = r.from + 2; r.to >= l.width && len(l.sample) > 0 {
		return fmt.Errorf("the file has %s, want a head, a relation and a tail", phrase.Count(l.width, "column"))
	}
	return nil
}

// choose follows --columns.
func (r *roles) choose(l *layout, columns []string) error {
	for i, role := range []*int{&r.from, &r.to, &r.weight}[:len(columns)] {
		number, err := strconv.Atoi(columns[i])
		switch *role = columnNamed(l.names, columns[i]); {
		case err == nil && (number < 1 || number > l.width):
			return badOption("columns", "--columns asks for column %d, but the file has columns 1 to %d", number, l.width)
		case err == nil:
			*role = number - 1
		case *role == none && role == &r.weight && l.holdsDicts(l.width-1):
			r.weight, r.key = l.width-1, columns[i]
		case *role == none && l.names == nil:
			return badOption("columns", "--columns asks for %s, but no header has that name: give numbers from 1 to %d", show(columns[i]), l.width)
		case *role == none:
			return badOption("columns", "--columns asks for %s, but the columns are %s", show(columns[i]), listNames(l.names))
		}
	}
	if r.from == r.to || r.weight == r.from || r.weight == r.to {
		return badOption("columns", "--columns names one column twice")
	}
	if r.key == "" && l.holdsDicts(r.weight) {
		r.key = "weight"
	}
	return nil
}

func (l *layout) holdsDicts(column int) bool { return slices.ContainsFunc(l.values(column), isDict) }

func (r *roles) byName(l *layout, unweighted bool) error {
	if r.weight = findName(l.names, weightNames); r.weight == none {
		if at := findName(l.names, likelyWeightNames); l.numeric(at) {
			r.weight = at
		}
	}
	var how likelihood
	if r.from, r.to, how = findEnds(l.names); how != unlikely {
		return l.checkRivals(*r)
	}
	if namesTriples(l.names) && r.weight != 2 {
		r.from, r.to, r.weight = 0, 2, none
		return nil
	}
	var rest []int
	for i, name := range l.names {
		bookkeeping := findName([]string{name}, weightNames+" "+directionNames) == 0 || name == "" && i == 0
		if !bookkeeping && (l.width == 2 || i != r.weight && (i > 0 || !isIndexName(name))) {
			rest = append(rest, i)
		}
	}
	if first, second, ok := findUserAndItem(l.names); ok && len(rest) > 2 {
		rest = []int{first, second}
	}
	if len(rest) != 2 && (len(rest) != 3 || !unweighted || !l.numeric(rest[2])) {
		return l.unknownNames()
	}
	if r.from, r.to = rest[0], rest[1]; r.weight == r.from || r.weight == r.to {
		r.weight = none
	}
	if findName(l.names, sourceNames) == r.to || findName(l.names, targetNames) == r.from {
		r.from, r.to = r.to, r.from
	}
	return nil
}

func (r *roles) byPosition(l *layout, unweighted bool) error {
	if l.names != nil {
		r.from = 1 // after the index of pandas
	}
	r.to = r.from + 1
	third := r.to + 1
	switch {
	case l.width <= third:
		return nil
	case l.width > third+1:
		return l.unnamedColumns(r.from)
	case l.holdsDicts(third):
		r.key = "weight"
	case l.names == nil && l.startsWithIndex():
		return errors.New("column 1 counts the rows, and there is no header: give --columns 2,3 if it is an index, or --columns 1,2,3 if it is the source")
	case unweighted && (l.numeric(third) || !l.holdsRelations(r.to)):
	case !l.numeric(third) && !all(l.values(third), isFloat):
		return l.textInThird(r.from)
	case unweighted:
	case looksLikeTimes(l.values(third)):
		return fmt.Errorf("column %d looks like timestamps (%s): give --unweighted to ignore it, or %s if it holds weights", third+1, l.values(third)[0], l.columnsFlag(r.from, r.to, third))
	}
	r.weight = third
	return nil
}

// startsWithIndex reports whether three unnamed columns begin with row numbers,
// other than those of a path or a cycle.
func (l *layout) startsWithIndex() bool {
	const enough = 10
	if len(l.sample) < enough || !l.countsRows(0) || len(l.sample[0]) < 2 {
		return false
	}
	return l.sample[0][1] != l.sample[1][0]
}

func isFloat(text string) bool {
	_, ok := parseFloat(text)
	return ok
}

func isDirection(value string) bool {
	_, err := parseDirection([]byte(value), false)
	return err == nil
}

// parseDirection reads Gephi's Type column.
func parseDirection(field []byte, fallback bool) (undirected bool, err error) {
	switch value := string(field); {
	case value == "":
		return fallback, nil
	case strings.EqualFold(value, "undirected"), strings.EqualFold(value, "mutual"):
		return true, nil
	case strings.EqualFold(value, "directed"):
		return false, nil
	}
	return false, fmt.Errorf("the type %s is neither Directed nor Undirected (--directed or --undirected ignores it)", show(field))
}

func listNames(names []string) string {
	const most = 15
	var shown []string
	for _, name := range names[:min(len(names), most)] {
		shown = append(shown, show(name))
	}
	if len(names) > most {
		shown = append(shown, "…")
	}
	return strings.Join(shown, ", ")
}

// row adds the edge in one row of a table.
func (c *collector) row(fields [][]byte, r *roles, undirected bool) (err error) {
	weight := 1.0
	if r.weight != none {
		field, present := fields[r.weight], true
		if r.key != "" && isDict(field) {
			if field, present = dictValue(field, r.key); present && c.weight == "" {
				c.weight = "the attribute " + show(r.key)
			}
		}
		if present {
			if weight, err = c.weigh(field); err != nil {
				return err
			}
		}
	}
	if r.direction != none && r.direction < len(fields) && !c.opts.Directed && !c.opts.Undirected {
		if undirected, err = parseDirection(fields[r.direction], undirected); err != nil {
			return err
		}
	}
	if r.floats {
		return c.labelled(wholeOfFloat(fields[r.from]), wholeOfFloat(fields[r.to]), weight, undirected)
	}
	return c.labelled(fields[r.from], fields[r.to], weight, undirected)
}
