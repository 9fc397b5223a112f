// Package input reads graphs, and lists of their labels, from files as people
// have them. It tells formats apart by content, reports every guess that it
// makes, and refuses an ambiguous file with the flag that resolves it.
// docs/files.md states the rules.
//
// A file passes through layers: source undoes compression, text turns any
// encoding into UTF-8, a parser for the format finds the edges, and a collector
// applies the options and builds the graph, or passes the edges on.
package input

import (
	"context"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/pprflow/pprflow/internal/change"
	"github.com/pprflow/pprflow/internal/graph"
)

// Limits on what a file may hold, all far above real use.
const (
	maxLine    = 1 << 20 // bytes in a line, or in a row that spans lines
	maxLabel   = change.MaxLabel
	maxColumns = 10_000
	maxNesting = 100 // levels of GML lists or JSON values
	// maxUnlisted is how many nodes a file may declare beyond those that its
	// lines could mention, since each costs memory that no input has paid for.
	maxUnlisted = 10_000_000
)

// Options says how to read a graph. Each field is the flag of the same name, and
// the zero value leaves everything to the file.
type Options struct {
	// Undirected and Directed override the direction that the file declares.
	Undirected, Directed bool
	// Unweighted ignores the file's weights.
	Unweighted bool
	// Dedupe keeps only the first of repeated edges, which otherwise add up.
	Dedupe bool
	// Columns is SRC,DST[,WEIGHT], each a name or a number from 1.
	Columns string
	// Encoding names the character set of a file that has no byte-order mark.
	Encoding string
	// Decimal is "point" or "comma", and decides what a weight like 1,234 means.
	Decimal string
	// Kinds is "A,B" if the sources and the targets are separate id spaces, whose labels
	// become A:ID and B:ID. A is the sources' kind, unless the header plainly has them the
	// other way round. "none" says that they are one id space, whatever the header suggests.
	Kinds string
	// InputFormat is one of Formats, and names a layout that the content cannot show.
	InputFormat string
	// Negative is "drop" to leave out edges of negative weight, or "refuse", the default.
	Negative string

	// DefaultKinds is no flag. It stands in for an empty Kinds, for a caller to whom a
	// table's two end columns are always users and items, as in "user,item". The first name
	// goes to the users, also under a header such as movieId,userId. Unlike Kinds it is no
	// error for a snapshot or a format with one id space: File.Kinds is then empty.
	DefaultKinds string
	// ReleaseMemory is no flag: see graph.BuildOptions.
	ReleaseMemory bool
}

// OptionError is for an option whose value is not valid, or that a snapshot cannot take.
type OptionError struct {
	// Option is the flag's name, without its dashes.
	Option  string
	message string
}

func (e *OptionError) Error() string { return e.message }

func badOption(option, format string, args ...any) error {
	return &OptionError{option, fmt.Sprintf(format, args...)}
}

// File is a graph's file, once read.
type File struct {
	// Graph is for the caller to close.
	Graph *graph.Graph
	// Summary is one line that says how the file was understood.
	Summary string
	// Kinds are the two kinds that the options gave to the nodes: that of the users, as far
	// as names tell and otherwise the sources', and then that of the items. They are empty
	// if the labels are the file's own. A snapshot has them if Options.Kinds fits its labels.
	Kinds [2]string
}

// ReadGraph is Read, for a caller that has no use for the kinds.
func ReadGraph(ctx context.Context, path string, opts Options) (g *graph.Graph, summary string, err error) {
	file, err := Read(ctx, path, opts)
	return file.Graph, file.Summary, err
}

// Read reads the edge file or snapshot at path, or standard input if path is "-".
func Read(ctx context.Context, path string, opts Options) (File, error) {
	c, err := newCollector(opts)
	if err != nil {
		return File{}, err
	}
	type result struct {
		graph   *graph.Graph
		summary string
		err     error
	}
	// Opening a pipe, reading a terminal and building cannot be interrupted, so
	// they run aside. Left behind, they end at the next read.
	done := make(chan result)
	go func() {
		var r result
		r.graph, r.summary, r.err = readGraph(ctx, path, c)
		select {
		case done <- r:
		case <-ctx.Done():
			if r.graph != nil {
				_ = r.graph.Close()
			}
		}
	}()
	select {
	case r := <-done:
		return File{r.graph, r.summary, c.kinds.userAndItem()}, r.err
	case <-ctx.Done():
		return File{}, ctx.Err()
	}
}

func readGraph(ctx context.Context, path string, c *collector) (*graph.Graph, string, error) {
	src, err := open(ctx, path)
	if err != nil {
		return nil, "", err
	}
	defer src.close()
	return readSource(src, c)
}

func readSource(src *source, c *collector) (*graph.Graph, string, error) {
	if graph.IsSnapshot(src.head()) {
		if c.kinds.given {
			c.useKinds("", "")
		}
		return readSnapshot(src, c.opts)
	}
	if err := parse(src, c); err != nil {
		return nil, "", src.explain(err)
	}
	g, err := c.build()
	if err != nil {
		return nil, "", src.explain(err)
	}
	c.warn(g)
	return g, src.name + ": " + c.summary(g.Info(), src.layers), nil
}

// parse picks the parser that the content calls for.
func parse(src *source, c *collector) error {
	c.notes = append(c.notes, src.notes...)
	if src.readBinary != nil {
		return src.readBinary(c)
	}
	if isParquet(src.head()) {
		return readParquet(src, c)
	}
	t, err := newText(src, c.opts.Encoding)
	if err != nil {
		return err
	}
	if c.stream != nil {
		if c.stream.text = t; src.arriving {
			t.readAsItArrives(src.ctx, c.hasData, c.flush)
		}
	}
	read, byRows, head := readEdgeList, false, t.head()
	switch {
	case isMatrixMarket(head):
		read = readMatrixMarket
	case isKONECT(head):
		read, byRows = readKONECT, true
	case isPajek(head):
		read = readPajek
	case isJSON(head):
		read = readNodeLink
	case isDOT(head):
		read = readDOT
	case isGML(head):
		read = readGML
	case c.takesNTriples(head):
		read, byRows = readNTriples, true
	case isXML(head):
		read = readXML
	default:
		byRows = true
	}
	if src.followed && !byRows {
		return errCannotFollow
	} else if src.joined && !byRows {
		return errCannotJoin
	}
	if err := read(t, c); err != nil {
		return err
	}
	c.notes = append(c.notes, t.guess()...)
	return src.sheet.finish(c)
}

func readSnapshot(src *source, opts Options) (*graph.Graph, string, error) {
	g, err := loadSnapshot(src)
	if err != nil {
		return nil, "", err
	}
	// A flag that asks for what the snapshot already is does no harm.
	info := g.Info()
	k, _ := parseKinds(opts) // newCollector has checked them
	for _, flag := range []struct {
		name    string
		clashes bool
	}{
		{"undirected", opts.Undirected && !info.Undirected},
		{"directed", opts.Directed && info.Undirected},
		{"unweighted", opts.Unweighted && info.Weighted},
		{"dedupe", opts.Dedupe && info.Repeats > 0},
		{"columns", opts.Columns != ""},
		{"input-format", opts.InputFormat != "" && opts.InputFormat != asEdges},
		{"decimal", opts.Decimal != ""},
		{"kinds", k.given && !hasKinds(g, k.names)},
	} {
		if flag.clashes {
			_ = g.Close()
			return nil, "", badOption(flag.name, "%s: --%s cannot change a snapshot: give it to \"pprflow graph build\" with the edge file", src.name, flag.name)
		}
	}
	format, weights := strings.Join(append([]string{"snapshot"}, src.layers...), ", "), "unweighted"
	if info.Weighted {
		weights = "weighted"
	}
	return g, fmt.Sprintf("%s: %s; %s; %s; %s", src.name, format, direction(info.Undirected), weights, counts(info)), nil
}

func loadSnapshot(src *source) (*graph.Graph, error) {
	if src.regular != nil {
		return graph.Open(src.regular.Name())
	}
	data, err := io.ReadAll(src)
	if err != nil {
		return nil, src.explain(err)
	}
	g, err := graph.Read(data)
	if err != nil {
		return nil, src.explain(err)
	}
	return g, nil
}

// errTruncated begins the message about any file that ends too soon.
var errTruncated = errors.New("the file is truncated")

// atLine adds the line's number to an error, if there is one.
func atLine(line int, err error) error {
	if err == nil {
		return nil
	}
	return &lineError{line: line, cause: err}
}

// show quotes a file's text for a message, shortened and free of control characters.
func show[T string | []byte](text T) string {
	const longest = 60
	if len(text) > longest {
		return fmt.Sprintf("%q…", strings.ToValidUTF8(string(text[:longest]), ""))
	}
	return fmt.Sprintf("%q", text)
}
