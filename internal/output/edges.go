package output

import (
	"fmt"
	"io"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/pprflow/pprflow/internal/graph"
)

// WriteEdges writes a graph as delimited text that reads back as the same graph. A node
// with no edge gets a loop of weight 0, which adds the node alone.
//
// A changed label would make another graph, so it refuses one that text cannot hold and,
// unless rawLabels is set, one that a spreadsheet would evaluate. It then writes nothing.
func WriteEdges(w io.Writer, g *graph.Graph, separator byte, rawLabels bool) error {
	edges, err := g.ListedEdges()
	if err != nil {
		return LossError{fmt.Errorf("%w: write a .pprg", err)}
	}
	// Node v is written as cells[ends[v]:ends[v+1]], which ends in the separator.
	var cells []byte
	ends := make([]int, 1, g.Nodes()+1)
	for v := range uint32(g.Nodes()) {
		label := g.Label(v)
		switch {
		case strings.ContainsAny(label, "\n\r\x00") || strings.Contains(label, `\"`) || !utf8.ValidString(label):
			return LossError{fmt.Errorf("the label %.40q may not read back from an edge list: write a .pprg", label)}
		case !rawLabels && isFormula(label):
			return LossError{fmt.Errorf("labels such as %.40q would run as formulas in a spreadsheet: give --raw-labels to write them as they are, or write a .pprg", label)}
		case needsQuotes(label, separator) || !plainEnds(label):
			cells = appendQuoted(cells, label)
		default:
			cells = append(cells, label...)
		}
		cells = append(cells, separator)
		ends = append(ends, len(cells))
	}

	header, end := "source,target,weight\n", "\n"
	if g.Info().Undirected {
		header, end = "source,target,weight,type\n", string(separator)+"Undirected\n"
	}
	out := sink{w: w, buffer: []byte(strings.ReplaceAll(header, ",", string(separator)))}
	write := func(e graph.ListedEdge) (ok bool) {
		out.buffer = append(out.buffer, cells[ends[e.From]:ends[e.From+1]]...)
		out.buffer = append(out.buffer, cells[ends[e.To]:ends[e.To+1]]...)
		out.buffer = append(strconv.AppendFloat(out.buffer, e.Weight, 'g', -1, 64), end...)
		return !out.full() || out.flush() == nil
	}
	edges(write)
	for v := range uint32(g.Nodes()) {
		if g.Isolated(v) && !write(graph.ListedEdge{From: v, To: v}) {
			break
		}
	}
	return out.flush()
}

// LossError is for a graph that an edge list would not hold as it is.
type LossError struct{ error }

// plainEnds reports whether a reader would neither trim a label nor take it for a comment.
func plainEnds(label string) bool {
	first, _ := utf8.DecodeRuneInString(label)
	last, _ := utf8.DecodeLastRuneInString(label)
	return unicode.IsPrint(first) && unicode.IsPrint(last) && !strings.ContainsRune("#%`", first)
}
