package input

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/pprflow/pprflow/internal/graph"
	"github.com/pprflow/pprflow/internal/phrase"
)

// collector takes the nodes and edges that a parser finds, applies the options
// to them, and keeps what the summary needs.
type collector struct {
	*graph.Builder
	opts    Options
	columns []string // Options.Columns, split
	numbers numbers
	kinds   kinds
	// stream is set if the edges are passed on, and no graph is built.
	stream *stream

	// The parser fills these in. An empty weight means that it used none.
	format, ends, weight string
	notes                []string

	// firstRow is that of a table with no header.
	firstRow []string

	// listed counts the edges, integerRows those of the fast path, and negatives the weights below zero.
	listed, integerRows, negatives int
	optionsChecked                 bool
	// oneWay and bothWays say which kinds of edge the file has declared.
	oneWay, bothWays bool
}

func newCollector(opts Options) (*collector, error) {
	k, err := parseKinds(opts)
	if err != nil {
		return nil, err
	}
	c := &collector{Builder: graph.NewBuilder(), opts: opts, kinds: k}
	if opts.Directed && opts.Undirected {
		return nil, badOption("directed", "--directed and --undirected contradict each other")
	}
	if err := checkEncoding(opts.Encoding); err != nil {
		return nil, err
	}
	if opts.InputFormat != "" && !slices.Contains(Formats(), opts.InputFormat) {
		return nil, badOption("input-format", "--input-format is %s, want one of %s", show(opts.InputFormat), strings.Join(Formats(), ", "))
	}
	if opts.Negative != "" && opts.Negative != "refuse" && !c.dropsNegatives() {
		return nil, badOption("negative", "--negative is %s, want refuse or drop", show(opts.Negative))
	}
	c.numbers.advice = "give --decimal point or --decimal comma"
	switch opts.Decimal {
	case "":
	case "point", ".":
		c.numbers.mark = '.'
	case "comma", ",":
		c.numbers.mark = ','
	default:
		return nil, badOption("decimal", "--decimal is %s, want point or comma", show(opts.Decimal))
	}
	if opts.Columns != "" {
		for column := range strings.SplitSeq(opts.Columns, ",") {
			c.columns = append(c.columns, strings.TrimSpace(column))
		}
		if n := len(c.columns); n < 2 || n > 3 || slices.Contains(c.columns, "") {
			return nil, badOption("columns", "--columns is %s, want SRC,DST or SRC,DST,WEIGHT, each a name or a number from 1", show(opts.Columns))
		}
	}
	return c, nil
}

// CheckLabel refuses a label that no graph may have.
func CheckLabel(label []byte) error {
	switch {
	case len(label) == 0:
		return errors.New("a label is empty")
	case len(label) > maxLabel:
		return fmt.Errorf("the label %s is longer than the limit of %s", show(label), phrase.Count(maxLabel, "byte"))
	}
	return nil
}

// labelled adds an edge between two labels.
func (c *collector) labelled(from, to []byte, weight float64, undirected bool) error {
	if err := cmp.Or(CheckLabel(from), CheckLabel(to)); err != nil {
		return err
	}
	switch k := &c.kinds; {
	case k.apart:
		from, to = k.spaces[sourceEnd].labelOf(from), k.spaces[targetEnd].labelOf(to)
		if err := cmp.Or(CheckLabel(from), CheckLabel(to)); err != nil {
			return err
		}
	case k.suspect != unlikely:
		if end, ok := k.collides(c.Node(from), c.Node(to)); ok {
			if err := c.collision(string([][]byte{from, to}[end])); err != nil {
				return err
			}
		}
	}
	if c.stream != nil {
		return c.passRow(Edge{From: from, To: to, Weight: weight, Undirected: undirected})
	}
	c.edge(c.Node(from), c.Node(to), weight, undirected)
	return nil
}

// edge adds an edge with the direction that the file declares for it. In a file
// of both kinds, an undirected edge becomes two directed ones.
func (c *collector) edge(u, v uint32, weight float64, undirected bool) {
	if c.listed++; c.stream != nil {
		c.stream.held = append(c.stream.held, heldEdge{graph.ListedEdge{From: u, To: v, Weight: weight}, undirected})
		return
	}
	undirected = c.goesBothWays(undirected)
	if !undirected && !c.oneWay {
		c.Mirror()
		c.oneWay = true
	}
	c.bothWays = c.bothWays || undirected
	c.AddEdge(u, v, weight)
	if undirected && c.oneWay && u != v {
		c.AddEdge(v, u, weight)
	}
}

// goesBothWays applies the options to the direction that the file declares for an edge.
func (c *collector) goesBothWays(declared bool) bool {
	return c.opts.Undirected || declared && !c.opts.Directed
}

func (c *collector) dropsNegatives() bool { return c.opts.Negative == "drop" }

// readsWeights reports whether the weights matter, if only for their signs.
func (c *collector) readsWeights() bool { return !c.opts.Unweighted || c.dropsNegatives() }

// weigh reads an edge's weight, and names the way out if it is no weight. One that is
// dropped becomes zero, so that its nodes stay.
func (c *collector) weigh(field []byte) (float64, error) {
	if len(field) > 1 && (field[0] == '-' || field[0] == "−"[0]) && isNegative(string(field)) {
		switch c.negatives++; {
		case c.dropsNegatives():
			return 0, nil
		case !c.opts.Unweighted:
			return 0, fmt.Errorf("the weight %s is negative: give --negative drop to leave out such edges", show(field))
		}
	}
	if c.opts.Unweighted {
		return 1, nil
	}
	weight, err := c.numbers.weight(field)
	if err != nil {
		return 0, fmt.Errorf("%w (--unweighted ignores weights)", err)
	}
	return weight, nil
}

// noteNegatives says what became of the negative weights.
func (c *collector) noteNegatives() {
	if c.dropsNegatives() {
		c.notef("%s of negative weight dropped", phrase.Count(c.negatives, "edge"))
	} else if c.negatives > 0 {
		c.notef("edges of negative weight count like the others (--negative drop leaves them out)")
	}
}

// checkDeclared refuses a declared number of nodes that is out of all proportion
// to the number that the file mentions.
func checkDeclared(nodes, mentioned uint64) error {
	if nodes > graph.MaxNodes {
		return fmt.Errorf("it declares %d nodes, past the limit of %s", nodes, phrase.Count(graph.MaxNodes, "node"))
	}
	if nodes > mentioned && nodes-mentioned > maxUnlisted {
		return fmt.Errorf("it declares %s, past the limit of %s without an edge", phrase.Count(int(nodes), "node"), phrase.Count(maxUnlisted, "node"))
	}
	return nil
}

// numberNodes adds the nodes labelled 1 to n.
func (c *collector) numberNodes(n uint64) {
	for i := range n {
		c.Numbered(i + 1)
	}
}

func (c *collector) refuseColumns() error {
	if c.columns != nil {
		return badOption("columns", "--columns does not apply to a %s file", c.format)
	}
	return nil
}

func (c *collector) notef(format string, args ...any) {
	c.notes = append(c.notes, fmt.Sprintf(format, args...))
}

func (c *collector) build() (*graph.Graph, error) {
	if c.Nodes() == 0 {
		return nil, errors.New("the file has no edges")
	}
	if err := c.checkOptionsUsed(); err != nil {
		return nil, err
	}
	undirected := c.opts.Undirected || c.bothWays && !c.oneWay
	return c.Build(graph.BuildOptions{Undirected: undirected, Dedupe: c.opts.Dedupe, ReleaseMemory: c.opts.ReleaseMemory})
}

// layout is the start of the summary, which the first rows settle.
func (c *collector) layout(undirected bool, layers []string) []string {
	parts := []string{strings.Join(append([]string{c.format}, layers...), ", ")}
	if c.ends != "" {
		parts = append(parts, c.ends)
	}
	if k := &c.kinds; k.apart {
		parts = append(parts, fmt.Sprintf("kinds %s → %s", k.names[sourceEnd], k.names[targetEnd]))
	}
	switch {
	case c.oneWay && c.bothWays:
		parts = append(parts, "directed and undirected edges")
	case undirected && !c.opts.Undirected:
		parts = append(parts, "undirected, as the file declares")
	default:
		parts = append(parts, direction(undirected))
	}
	if c.weight == "" || c.opts.Unweighted {
		parts = append(parts, "unweighted")
	} else {
		parts = append(parts, "weights from "+c.weight)
	}
	return parts
}

// remarks is the end of the summary.
func (c *collector) remarks() []string {
	if c.numbers.mark == ',' {
		return append(slices.Clone(c.notes), "decimal commas")
	}
	return slices.Clone(c.notes)
}

func (c *collector) summary(info graph.Info, layers []string) string {
	info.Edges = c.listed
	totals := counts(info)
	switch {
	case info.Repeats > 0 && c.opts.Dedupe:
		totals += " (dropped)"
	case info.Repeats > 0:
		totals += " (added up)"
	}
	if c.noteNegatives(); c.dropsNegatives() {
		info.ZeroWeights -= c.negatives
	}
	if info.ZeroWeights > 0 {
		totals += ", " + phrase.Count(info.ZeroWeights, "zero weight") + " (no edge)"
	}
	return strings.Join(slices.Concat(c.layout(info.Undirected, layers), []string{totals}, c.remarks()), "; ")
}

func direction(undirected bool) string {
	if undirected {
		return "undirected"
	}
	return "directed"
}

func counts(info graph.Info) string {
	return phrase.Count(info.Nodes, "node") + ", " + phrase.Count(info.Edges, "edge") + ", " + phrase.Count(info.Repeats, "repeat")
}
