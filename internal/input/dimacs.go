package input

import (
	"bytes"
	"fmt"
	"math"
	"slices"

	"github.com/pprflow/pprflow/internal/phrase"
)

// words cuts a line of DIMACS or METIS into its fields, also once a spreadsheet has saved it.
func words(fields [][]byte, line []byte) [][]byte {
	fields = fields[:0]
	for field := range bytes.FieldsFuncSeq(line, func(r rune) bool { return r <= ' ' || r == ',' || r == ';' || r == '|' || r == '"' }) {
		fields = append(fields, field)
	}
	return fields
}

// isProblem recognises "p TYPE NODES EDGES".
func isProblem(fields [][]byte) bool {
	return len(fields) == 4 && string(fields[0]) == "p" && hasLetter(string(fields[1])) && isWhole(string(fields[2])) && isWhole(string(fields[3]))
}

// isDIMACS looks for the problem line, below comments or, if its type is a usual one, titles.
func isDIMACS(head []byte) bool {
	var fields [][]byte
	titles := 0
	for line := range content(head) {
		switch fields = words(fields, line); {
		case isProblem(fields):
			return titles == 0 || isAmong(string(fields[1]), "sp edge edges col max min")
		case len(fields) > 0 && string(fields[0]) != "c":
			if titles++; titles == maxPreamble {
				return false
			}
		}
	}
	return false
}

// dimacs reads the files of the DIMACS challenges, and those of PACE, whose edges have no letter.
type dimacs struct {
	*collector
	problem         string
	nodes, declared uint64
	// weightAt is the weight's place in an edge's line, after its letter.
	weightAt        int
	titles, ignored int
}

func readDIMACS(t *text, c *collector) error {
	c.format, c.numbers.mark = "DIMACS", '.'
	d := dimacs{collector: c, weightAt: 2}
	var fields [][]byte
	err := t.each(func(line []byte) error {
		if fields = words(fields, line); len(fields) == 0 || string(fields[0]) == "c" || isComment(line) {
			return nil
		}
		return d.readLine(fields)
	})
	// Some colouring files count each edge in both directions.
	switch listed := uint64(c.listed); {
	case err != nil:
		return err
	case listed < d.declared && (2*listed != d.declared || c.oneWay || !isAmong(d.problem, "edge edges col")):
		return fmt.Errorf("%w: it has %d of the %d edges that it declares", errTruncated, listed, d.declared)
	case listed != d.declared:
		c.notef("it declares %s", phrase.Count(int(min(d.declared, math.MaxInt64)), "edge"))
	}
	if d.titles > 0 {
		c.notef("%s above the problem line skipped", phrase.Count(d.titles, "row"))
	}
	if d.ignored > 0 {
		c.notef("%s about nodes ignored", phrase.Count(d.ignored, "line"))
	}
	if err := checkDeclared(d.nodes, 2*uint64(c.listed)); err != nil {
		return err
	}
	c.numberNodes(d.nodes)
	return nil
}

func (d *dimacs) readLine(fields [][]byte) error {
	switch letter := string(fields[0]); {
	case d.problem == "" && !isProblem(fields):
		d.titles++
	case d.problem == "":
		sizes, _ := parseSizes(fields[2:])
		d.problem, d.nodes, d.declared = string(fields[1]), sizes[0], sizes[1]
		if slices.Contains([]string{"cnf", "wcnf", "sat", "hs"}, d.problem) {
			return fmt.Errorf("the file is a DIMACS problem of the type %s, which is not a graph", show(d.problem))
		}
		if d.problem == "min" {
			d.weightAt = 3 // the capacity, between the lower bound and the cost
		}
		return checkDeclared(d.nodes, d.nodes)
	case letter == "a", letter == "e":
		return d.readEdge(fields[1:], letter == "e")
	case isWhole(letter):
		return d.readEdge(fields, true)
	case isAmong(letter, "n v d x"):
		d.ignored++
	default:
		return fmt.Errorf("the line starts with %s, want a, e, n or c", show(letter))
	}
	return nil
}

func (d *dimacs) readEdge(fields [][]byte, undirected bool) error {
	want := 2
	if d.weight != "" || d.problem == "sp" || d.problem == "max" || d.problem == "min" {
		want = d.weightAt + 1
	}
	if len(fields) < want {
		return fmt.Errorf("%w: the edge has %d, want %d", errFewFields, len(fields), want)
	}
	if most := 2*d.weightAt - 1; len(fields) > most {
		return fmt.Errorf("the edge has %d fields, want at most %d", len(fields), most)
	}
	u, v, err := parseEnds(fields, d.nodes)
	weight := 1.0
	if err == nil && len(fields) > d.weightAt {
		if d.weight == "" {
			d.weight = d.weightName()
		}
		weight, err = d.weigh(fields[d.weightAt])
	}
	if err == nil {
		d.edge(u, v, weight, undirected)
	}
	return err
}

func (d *dimacs) weightName() string {
	switch d.problem {
	case "sp":
		return "the lengths"
	case "max", "min":
		return "the capacities"
	}
	return "the third number"
}
