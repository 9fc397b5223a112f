package input

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"

	"github.com/cespare/xxhash/v2"

	"github.com/pprflow/pprflow/internal/phrase"
)

// metis reads "NODES EDGES [FMT [NCON]]", and then a line of neighbours for each node. Every
// edge is on the lines of both its ends.
type metis struct {
	*collector
	sized           bool
	nodes, declared uint64
	// skipped counts the numbers that start a line and describe its node. Step is 2 if a
	// weight follows each neighbour, and otherwise 1.
	skipped, step int

	node, entries, loops uint64
	// balance adds a hash of each edge at one end and takes it away at the other.
	balance uint64
	titles  int
}

func readMETIS(t *text, c *collector) error {
	if c.format, c.numbers.mark = "METIS", '.'; c.columns != nil {
		return c.refuseColumns()
	}
	m := metis{collector: c}
	var fields [][]byte
	for {
		line, err := t.next()
		if err != nil {
			if err = unlessEOF(err); err != nil {
				return err
			}
			return m.finish()
		}
		if line = trim(line); isComment(line) {
			continue
		}
		fields = words(fields, line)
		if err := m.readLine(fields); err != nil {
			return t.blame(err)
		}
	}
}

func (m *metis) readLine(fields [][]byte) error {
	switch {
	case len(fields) == 0 && (!m.sized || m.node == m.nodes):
		return nil
	case !m.sized && hasLetter(string(fields[0])) && m.titles < maxPreamble:
		m.titles++
		return nil
	case !m.sized:
		return m.readHeader(fields)
	case m.node == m.nodes:
		return fmt.Errorf("there are more lines than the %d nodes declared (an empty line is a node)", m.nodes)
	case len(fields) < m.skipped || (len(fields)-m.skipped)%m.step != 0:
		return fmt.Errorf("%w: a weight that the first line declares is missing", errFewFields)
	}
	u := uint32(m.node)
	m.node++
	for fields = fields[m.skipped:]; len(fields) > 0; fields = fields[m.step:] {
		v, err := parseNode(fields[0], m.nodes)
		if err != nil {
			return err
		}
		if err := m.addEntry(u, v, fields[1:m.step]); err != nil {
			return err
		}
	}
	return nil
}

func (m *metis) readHeader(fields [][]byte) error {
	numbers := [4]uint64{3: 1}
	ok := len(fields) >= 2 && len(fields) <= len(numbers)
	for i := 0; ok && i < len(fields); i++ {
		numbers[i], ok = parseWhole(fields[i])
	}
	// The digits of FMT say whether there are node sizes, node weights and edge weights.
	format := numbers[2]
	if !ok || format > 111 || format/10%10 > 1 || format%10 > 1 || numbers[3] > maxColumns {
		return errors.New("want the numbers of nodes and edges, and perhaps a format such as 011 and a number of node weights")
	}
	m.sized, m.nodes, m.declared = true, numbers[0], numbers[1]
	m.skipped, m.step = int(format/100+format/10%10*max(numbers[3], 1)), int(1+format%10)
	if m.step == 2 {
		m.weight = "the edge weights"
	}
	return checkDeclared(m.nodes, m.nodes)
}

// addEntry takes an edge from the line of its lower end.
func (m *metis) addEntry(u, v uint32, weights [][]byte) (err error) {
	var key [16]byte
	binary.LittleEndian.PutUint64(key[:], uint64(min(u, v))<<32|uint64(max(u, v)))
	if len(weights) > 0 && !m.opts.Unweighted {
		value, _ := parseFloat(string(weights[0]))
		binary.LittleEndian.PutUint64(key[8:], math.Float64bits(value))
	}
	switch m.entries++; {
	case u < v:
		m.balance += xxhash.Sum64(key[:])
	case u > v:
		if m.balance -= xxhash.Sum64(key[:]); !m.opts.Directed {
			return nil
		}
	default:
		m.loops++
	}
	weight := 1.0
	if len(weights) > 0 {
		weight, err = m.weigh(weights[0])
	}
	if err == nil {
		m.edge(u, v, weight, true)
	}
	return err
}

func (m *metis) finish() error {
	// Writers differ in whether a self-loop counts as an edge or as half of one.
	counted := m.entries/2 == m.declared || (m.entries+m.loops)/2 == m.declared
	switch {
	case m.node < m.nodes && !counted:
		return fmt.Errorf("%w: it has lines for %d of the %d nodes that it declares", errTruncated, m.node, m.nodes)
	case m.balance != 0 && !m.opts.Directed:
		return errors.New("some edge is not listed alike at both its ends: give --directed to take each as listed")
	case !counted && m.entries != m.declared:
		return fmt.Errorf("it declares %d edges, but lists %d ends of edges", m.declared, m.entries)
	}
	if m.titles > 0 {
		m.notef("%s above the header skipped", phrase.Count(m.titles, "row"))
	}
	if m.skipped > 0 {
		m.notef("%s ignored for each node", phrase.Count(m.skipped, "node weight"))
	}
	if err := checkDeclared(m.nodes, m.entries); err != nil {
		return err
	}
	m.numberNodes(m.nodes)
	return nil
}
