package input

import (
	"bytes"
	"errors"
	"fmt"
	"strconv"
	"strings"
)

func isPajek(head []byte) bool {
	for line := range content(head) {
		return hasPrefix(strings.ToLower(string(line)), "*vertices", "*network")
	}
	return false
}

// pajek reads a .net file, or the network of a project file.
type pajek struct {
	*collector
	splitter
	section string
	// size counts the vertices, and firstMode those on one side of a two-mode network.
	size, firstMode uint64
	labels          map[uint32]string
	// cells counts the entries so far of a *Matrix.
	cells uint64
}

func readPajek(t *text, c *collector) error {
	c.format = "Pajek"
	if err := c.refuseColumns(); err != nil {
		return err
	}
	c.numbers.mark = '.'
	p := pajek{collector: c, splitter: splitter{dialect: spaces}}
	err := t.each(func(line []byte) error {
		if isComment(line) {
			return nil
		}
		if line[0] == '*' {
			return p.startSection(bytes.Fields(line))
		}
		fields, open := p.split(line)
		if open {
			return errors.New("a quote is not closed")
		}
		return p.readLine(fields)
	})
	switch {
	case err != nil:
		return err
	case p.section == "*vertices":
		return fmt.Errorf("%w: it ends before any *Arcs or *Edges", errTruncated)
	case p.matrixIsShort():
		return fmt.Errorf("%w: it ends inside its *Matrix", errTruncated)
	}
	if err := checkDeclared(p.size, uint64(len(p.labels)+2*c.listed)); err != nil {
		return err
	}
	p.addNodes()
	return nil
}

func (p *pajek) startSection(words [][]byte) error {
	if p.matrixIsShort() {
		return errors.New("the *Matrix above has too few entries")
	}
	switch name := strings.ToLower(string(words[0])); name {
	case "*network":
		if p.labels != nil {
			return errors.New("a second network starts here: keep one in a file")
		}
	case "*vertices":
		if p.section == "" && p.labels != nil {
			return nil // those of a partition or a vector
		}
		sizes, ok := parseSizes(words[1:])
		if !ok || p.labels != nil || sizes[1] > sizes[0] {
			return errors.New("want one *Vertices line, with the number of vertices")
		}
		p.section, p.size, p.firstMode, p.labels = name, sizes[0], sizes[1], map[uint32]string{}
		return checkDeclared(p.size, p.size)
	case "*arcs", "*edges", "*arcslist", "*edgeslist", "*matrix":
		if p.labels == nil {
			return fmt.Errorf("%s comes before *Vertices", show(words[0]))
		}
		p.section, p.cells = name, 0
	case "*partition", "*vector", "*permutation", "*cluster", "*hierarchy":
		p.section = ""
	default:
		return fmt.Errorf("%s is not a section of a Pajek file", show(words[0]))
	}
	return nil
}

func (p *pajek) readLine(fields [][]byte) error {
	if len(fields) == 0 {
		return nil
	}
	switch p.section {
	case "*vertices":
		v, err := parseNode(fields[0], p.size)
		if err != nil || len(fields) < 2 || len(fields[1]) == 0 {
			return err
		}
		p.labels[v] = string(fields[1])
		return CheckLabel(fields[1])
	case "*arcs", "*edges":
		return p.readEdge(fields)
	case "*arcslist", "*edgeslist":
		for _, field := range fields[1:] {
			u, v, err := parseEnds([][]byte{fields[0], field}, p.size)
			if err != nil {
				return err
			}
			p.edge(u, v, 1, p.section == "*edgeslist")
		}
	case "*matrix":
		return p.readMatrixRow(fields)
	}
	return nil
}

func (p *pajek) readEdge(fields [][]byte) error {
	if len(fields) < 2 {
		return fmt.Errorf("%w: the edge has 1, want 2", errFewFields)
	}
	u, v, err := parseEnds(fields, p.size)
	if err != nil {
		return err
	}
	// Drawing instructions such as "c Blue" come in pairs, and may follow at once.
	weight := 1.0
	if len(fields) == 3 || len(fields) > 3 && isFloat(string(fields[2])) {
		p.weight = "the third column"
		if weight, err = p.weigh(fields[2]); err != nil {
			return err
		}
	}
	p.edge(u, v, weight, p.section == "*edges")
	return nil
}

// matrixShape gives a two-mode matrix a row for each vertex on the first side,
// and a column for each on the second.
func (p *pajek) matrixShape() (rows, columns uint64) {
	if p.firstMode > 0 {
		return p.firstMode, p.size - p.firstMode
	}
	return p.size, p.size
}

func (p *pajek) matrixIsShort() bool {
	rows, columns := p.matrixShape()
	return p.section == "*matrix" && p.cells < rows*columns
}

func (p *pajek) readMatrixRow(fields [][]byte) error {
	_, columns := p.matrixShape()
	p.weight = "the matrix"
	for _, field := range fields {
		if !p.matrixIsShort() {
			return errors.New("the *Matrix has too many entries")
		}
		if err := p.matrixEntry(uint32(p.cells/columns), uint32(p.firstMode+p.cells%columns), field, p.firstMode > 0); err != nil {
			return err
		}
		p.cells++
	}
	return nil
}

// addNodes labels each vertex as the file does, or else by its number.
func (p *pajek) addNodes() {
	labels := func(yield func(string) bool) {
		for v := range uint32(p.size) {
			label, ok := p.labels[v]
			if !ok {
				label = strconv.Itoa(int(v) + 1)
			}
			if !yield(label) {
				return
			}
		}
	}
	if len(p.labels) > 0 {
		repeated, ok := firstRepeat(labels)
		if !ok {
			for label := range labels {
				p.Node([]byte(label))
			}
			return
		}
		p.notef("nodes go by their numbers, since two are labelled %s", show(repeated))
	}
	p.numberNodes(p.size)
}
