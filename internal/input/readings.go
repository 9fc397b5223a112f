package input

// This file says what else a table could be, when it is not plainly a list of edges. Each
// reading is the flags that select it and the condition under which it is right.

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
)

const (
	readAsTriples   = "--input-format triples if a row is a head, a relation and a tail"
	readAsAdjacency = "--input-format adjacency if a row is a node and its neighbours"
	readAsMatrix    = "--input-format matrix if the numbers are a matrix"
)

// give puts a problem and the readings that settle it into words.
func give(problem string, readings ...string) string {
	return problem + ": give " + strings.Join(readings, ", or ")
}

// columnsFlag selects columns by number, which needs no quoting. If the third has negative
// values it also drops those, since no other way out of that refusal keeps their meaning.
func (l *layout) columnsFlag(columns ...int) string {
	var numbers []string
	for _, column := range columns {
		if column != none {
			numbers = append(numbers, strconv.Itoa(column+1))
		}
	}
	flag := "--columns " + strings.Join(numbers, ",")
	if len(numbers) == 3 && l.signed(columns[2]) {
		flag += " --negative drop"
	}
	return flag
}

// unnamedColumns refuses a table of four or more columns with no names, whose edges would start at first.
func (l *layout) unnamedColumns(first int) error {
	problem := fmt.Sprintf("the file has %d columns and no header to name them", l.width)
	if len(l.sample) == 0 {
		return errors.New(problem)
	}
	from, to := l.likelyEnds(first)
	var readings []string
	if below := (layout{width: l.width, sample: l.sample[1:]}); l.isSquare(first) || l.isSquare(1) || below.isSquare(1) {
		readings = append(readings, readAsMatrix)
	}
	if first == 0 && l.holdsRelations(1) && !l.numeric(1) {
		readings = append(readings, readAsTriples)
	}
	if first == 0 && distinct(l.values(0)) == len(l.sample) && len(l.sample) > 1 && countIn(l.values(l.width-1), setOf(l.values(0))) > 0 {
		readings = append(readings, readAsAdjacency)
	}
	weighted := to == first+1 && l.numeric(to+1) && !looksLikeTimes(l.values(to+1))
	if weighted {
		readings = append(readings, l.columnsFlag(from, to, to+1)+" if those are the source, the target and the weight")
	}
	if !weighted || !l.signed(to+1) {
		readings = append(readings, l.columnsFlag(from, to)+" if those are the source and the target")
	}
	message := give(problem, readings...)
	if l.wholes(from) && l.wholes(to) && !l.isSquare(first) {
		message += "; add --kinds user,item if the two number different things"
	}
	return errors.New(message)
}

// likelyEnds returns the first two columns, unless they share no value and two columns of text do.
func (l *layout) likelyEnds(first int) (from, to int) {
	const widest = 12
	from, to = first, first+1
	if countIn(l.values(from), setOf(l.values(to))) > 0 {
		return from, to
	}
	most := 0
	for i := first; i < min(l.width, widest); i++ {
		for j := i + 1; j < min(l.width, widest) && !l.numeric(i); j++ {
			if shared := countIn(l.values(i), setOf(l.values(j))); shared > most && distinct(l.values(i)) > 1 && !l.numeric(j) {
				from, to, most = i, j, shared
			}
		}
	}
	return from, to
}

// unknownNames refuses a header that does not show the ends.
func (l *layout) unknownNames() error {
	readings := []string{"--columns SRC,DST[,WEIGHT]"}
	if l.holdsEntries(1) && distinct(l.values(0)) == len(l.sample) {
		readings = append(readings, readAsMatrix)
	} else if l.width == 3 && l.holdsRelations(1) {
		readings = append(readings, readAsTriples)
	}
	return errors.New(give(fmt.Sprintf("the columns %s do not say which are the source and the target", listNames(l.names)), readings...))
}

// textInThird refuses three unnamed columns whose last is no weight.
func (l *layout) textInThird(from int) error {
	third := l.values(from + 2)[0]
	readings := []string{l.columnsFlag(from, from+1) + " if it only describes the edge"}
	if from == 0 && hasLetter(third) && !isWhole(third[:min(len(third), 4)]) || l.holdsRelations(from+1) {
		triples := readAsTriples
		if from > 0 {
			triples = l.columnsFlag(from, from+2) + " if it is the target"
		}
		if readings = append(readings, triples); !l.holdsRelations(from + 2) {
			slices.Reverse(readings)
		}
	}
	return atLine(l.firstLine, errors.New(give(fmt.Sprintf("column %d holds %s, which is not a number, and no header names it", from+3, show(third)), readings...)))
}

// holdsRelations reports whether a column has far fewer values than a neighbour, and none of the first column's.
func (l *layout) holdsRelations(column int) bool {
	values := l.values(column)
	others := max(distinct(l.values(column-1)), distinct(l.values(column+1)))
	return len(values) > 0 && 4*distinct(values) <= 3*others && (l.numeric(column) || countIn(values, setOf(l.values(0))) == 0)
}

// doubtThird weighs three unnamed columns whose last is a number. It refuses the plain reading
// if another is at least as likely, and otherwise notes any other that is possible.
func (c *collector) doubtThird(l *layout) error {
	const edges, enough = "--input-format edges if it is a source, a target and a weight", 20
	if l.names != nil || !l.wholes(0) || !l.wholes(2) {
		return nil
	}
	relations, tails := distinct(l.values(1)), distinct(l.values(2))
	switch worded := !slices.ContainsFunc(l.values(1), isNumber); {
	case worded && 4*relations <= 3*tails:
		return errors.New(give("column 2 holds a few words between two columns of numbers", readAsTriples, edges))
	case worded, len(l.sample) >= enough && 4*relations <= min(tails, distinct(l.values(0))):
		c.notes = append(c.notes, give("column 3 may be ids", readAsTriples))
	}
	return nil
}

// doubtMatrix does the same for a table that is narrow enough to be a list of edges.
func (c *collector) doubtMatrix(l *layout) error {
	first := 0
	if l.names != nil {
		first = 1
	}
	_, _, named := findEnds(l.names)
	switch {
	case l.width-first > 3 || l.width-first < 2 || named == certain || !l.holdsEntries(first):
	case l.names == nil:
		if l.isSquare(0) && l.hasEmptyDiagonal(0) {
			c.notes = append(c.notes, give("the rows are as many as the columns", readAsMatrix))
		}
	case isRDefault(l.names[1:]) && l.isSquare(1):
		c.notes = append(c.notes, give("the rows are as many as the columns", readAsMatrix))
	case l.names[0] == "" && !l.numeric(0) && !namesRoles(l.names), isPandasDefault(l.names) && l.isSquare(1) && l.hasEmptyDiagonal(1):
		return errors.New(give("the first column has no name, and the rest are numbers", readAsMatrix, "--input-format edges if a row is an index and an edge"))
	}
	return nil
}

// raggedReadings returns the layouts that rows of different widths may be in.
func raggedReadings(tab *table) (readings []string) {
	rows := tab.sample
	if tab.names != nil || len(rows) == 0 {
		return nil
	}
	if len(rows) > 2 && len(rows[0]) < tab.width && all(rows[0], isWhole) && all(rows[1:], func(row []string) bool { return len(row) == tab.width }) {
		readings = append(readings, "the file with # before its first row, if that counts the edges listed below it")
	}
	if size, ok := parseWhole([]byte(rows[0][0])); ok && len(rows[0]) > 1 && len(rows[0]) <= 4 && size+1 >= uint64(len(rows)) &&
		(size < uint64(2*len(rows)) || len(rows) == sampleRows) && all(rows, func(row []string) bool { return all(row, isWhole) }) {
		readings = append(readings, "--input-format metis if the first row counts the nodes and edges")
	}
	if tab.holdsRelations(1) && !tab.numeric(1) && !slices.ContainsFunc(rows, func(row []string) bool { return len(row) == 2 }) {
		readings = append(readings, "--input-format sif if a row is a node, a relation and its targets")
	}
	return append(readings, readAsAdjacency)
}

// isRagged reports whether many of the first rows are of another width than the commonest.
// Empty fields show a table, whose last may be empty too.
func (l *layout) isRagged() bool {
	odd := 0
	for _, row := range l.sample {
		if slices.Contains(row, "") {
			return false
		}
		if len(row) != l.width {
			odd++
		}
	}
	return 10*odd > len(l.sample)
}

// refuseLGL names the format in which "# a" starts the list of a's neighbours.
func refuseLGL(head []byte) error {
	headings, listed := map[string]bool{}, map[string]bool{}
	heading := ""
	for line := range strings.Lines(string(head[:min(len(head), sourceBuffer)])) {
		switch fields := strings.Fields(line); {
		case len(fields) == 0:
		case len(fields) == 2 && fields[0] == "#":
			heading, headings[fields[1]] = fields[1], true
		case heading == "" || len(fields) > 2 || fields[0] == heading || len(fields) == 2 && !isFloat(fields[1]):
			return nil
		default:
			listed[fields[0]] = true
		}
	}
	for name := range headings {
		if listed[name] {
			return errors.New(give("the file looks like LGL, which pprflow does not read (igraph can save it as NCOL)", "--input-format edges if the lines with # are comments"))
		}
	}
	return nil
}

// checkRivals refuses a header that has two names for an end, such as Destination and Target.
func (l *layout) checkRivals(r roles) error {
	other := rivalEnds(l.names, r.from, r.to)
	if other == [2]int{r.from, r.to} {
		return nil
	}
	reading := func(from, to int) string {
		return fmt.Sprintf("%s for %s → %s", l.columnsFlag(from, to, r.weight), l.title(from), l.title(to))
	}
	return errors.New(give("the header names an end of the edges twice", reading(other[0], other[1]), reading(r.from, r.to)))
}

// rivalEnds returns other columns that are named as plausibly as from and to, or else those.
func rivalEnds(names []string, from, to int) [2]int {
	named := func(list string) int {
		return slices.IndexFunc(names, func(name string) bool { return isAmong(essence(name), list) })
	}
	if other := named("destination dest dst"); other != none && other != to && other != from && to == named("target") {
		return [2]int{from, other}
	}
	if f, t := named("from"), named("to"); f != none && t != none && (f == from) != (t == to) {
		return [2]int{f, t}
	}
	return [2]int{from, to}
}

// wholeOfFloat returns "2" for "2.0", and any other id as it is.
func wholeOfFloat[T string | []byte](id T) T {
	end := len(id)
	for end > 0 && id[end-1] == '0' {
		end--
	}
	if end < 2 || end == len(id) || id[end-1] != '.' && id[end-1] != ',' || !isWhole(string(id[:end-1])) {
		return id
	}
	return id[:end-1]
}

// checkFloatIDs refuses a column of ids such as 2.0 beside one of ids such as 2, which is what
// pandas writes once a column has had a gap. In one id space they are the same numbers.
func (c *collector) checkFloatIDs(l *layout, r *roles) error {
	for _, ends := range [][2]int{{r.from, r.to}, {r.to, r.from}} {
		floats := l.values(ends[0])
		if c.kinds.apart || len(floats) == 0 || !l.wholes(ends[1]) || !all(floats, func(id string) bool { return wholeOfFloat(id) != id }) {
			continue
		}
		if c.opts.Kinds == oneKind {
			r.floats = true
			c.notef("ids such as %s read as %s", floats[0], wholeOfFloat(floats[0]))
		} else if c.kinds.suspect != certain {
			return errors.New(give(fmt.Sprintf("column %s has ids such as %s, and column %s such as %s", l.title(ends[0]), show(floats[0]), l.title(ends[1]), show(l.values(ends[1])[0])),
				"--kinds none if equal numbers are one node", fmt.Sprintf("--kinds %s if the columns hold different things", kindsFor(l.name(r.from), l.name(r.to)))))
		}
	}
	return nil
}
