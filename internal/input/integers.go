package input

import (
	"bufio"
	"bytes"
	"io"
	"runtime"
	"strconv"
)

// batchSize is the text that one goroutine parses at a time.
const batchSize = 1 << 17

// batch is a run of whole lines, and the edges in them.
type batch struct {
	text []byte
	done chan struct{}

	ends    []uint64 // each edge's source and target
	weights []float64
	// lines and size measure the start of text that was understood.
	lines, size int
	fractions   bool
}

// readIntegers is the fast path for the commonest large file: rows of numbers,
// whose first two are the edge. One goroutine reads and decompresses, others
// parse, and the caller numbers the nodes in order. At the first line that is in
// any way unusual it stops, and leaves the rest to the table, so it reports no
// errors and changes no result.
func (c *collector) readIntegers(tab *table, weighted, undirected bool) {
	t := tab.text
	shape := rowShape{dialect: tab.dialect, width: tab.width, weighted: weighted, fractions: c.numbers.mark != ','}
	inFlight := min(runtime.GOMAXPROCS(0), 4) + 2
	free, parsed := make(chan *batch, inFlight), make(chan *batch, inFlight)
	// One batch shows whether the file is of this kind, before more are started.
	free <- new(batch)
	go func() {
		defer close(parsed)
		for b := range free {
			more := b.fill(t.Reader)
			go b.parse(shape)
			if parsed <- b; !more {
				return
			}
		}
	}()

	var unread []io.Reader
	started := 1
	for b := range parsed {
		<-b.done
		if unread != nil {
			unread = append(unread, bytes.NewReader(b.text))
			continue
		}
		c.addBatch(b, shape, undirected)
		if t.line += b.lines; b.size < len(b.text) {
			unread = append(unread, bytes.NewReader(b.text[b.size:]))
			close(free)
			continue
		}
		for free <- b; started < inFlight; started++ {
			free <- new(batch)
		}
	}
	if unread != nil {
		t.Reader = bufio.NewReaderSize(io.MultiReader(append(unread, t.Reader)...), t.Size())
	}
}

// addBatch adds a batch's edges. It cuts the batch short at an id that collides.
func (c *collector) addBatch(b *batch, shape rowShape, undirected bool) {
	weight := 1.0
	for i := range len(b.ends) / 2 {
		if len(b.weights) > 0 {
			weight = b.weights[i]
		}
		u, v := c.numbered(sourceEnd, b.ends[2*i]), c.numbered(targetEnd, b.ends[2*i+1])
		if c.kinds.suspect != unlikely {
			if end, ok := c.kinds.collides(u, v); ok && c.collision(strconv.FormatUint(b.ends[2*i+end], 10)) != nil {
				b.scan(shape, i)
				break
			}
		}
		c.edge(u, v, weight, undirected)
		c.integerRows++
	}
	if b.fractions {
		c.numbers.mark = '.'
	}
}

// fill reads the next lines, and reports whether more may follow. An error comes
// again when the table reads on.
func (b *batch) fill(r *bufio.Reader) bool {
	if b.done = make(chan struct{}); b.text == nil {
		b.text = make([]byte, batchSize, batchSize+1<<10)
	}
	n, err := io.ReadFull(r, b.text[:batchSize])
	if b.text = b.text[:n]; err == nil {
		var rest []byte
		rest, err = r.ReadSlice('\n')
		b.text = append(b.text, rest...)
	}
	return err == nil
}

// rowShape is what every row must look like for the fast path to take it.
type rowShape struct {
	dialect             dialect
	width               int
	weighted, fractions bool
}

func (b *batch) parse(shape rowShape) {
	defer close(b.done)
	b.scan(shape, len(b.text))
}

// scan reads the lines that fit the shape, up to a number of edges.
func (b *batch) scan(shape rowShape, edges int) {
	// Every scan below stops at a line end, so none can run off the text.
	text := b.text[:bytes.LastIndexByte(b.text, '\n')+1]
	ends, weights, lines, size, fractions := b.ends[:0], b.weights[:0], 0, 0, false
	for ; size < len(text) && len(ends) < 2*edges; lines++ {
		if text[size] == '\n' {
			size++
			continue
		}
		from, at := scanLabel(text, size)
		if at = shape.scanSeparator(text, at); at == none {
			break
		}
		to, at := scanLabel(text, at)
		weight, fraction := 1.0, false
		for column := 2; column < shape.width && at != none; column++ {
			start := shape.scanSeparator(text, at)
			if at = scanNumber(text, start); at != none && column == 2 && shape.weighted {
				if weight, fraction = plainWeight(text[start:at]); weight < 0 || fraction && !shape.fractions {
					at = none
				}
			}
		}
		for at != none && text[at] == ' ' {
			at++
		}
		if at == none || text[at] != '\n' || at-size >= maxLine {
			break
		}
		if ends = append(ends, from, to); shape.weighted {
			weights = append(weights, weight)
		}
		size, fractions = at+1, fractions || fraction
	}
	b.ends, b.weights, b.lines, b.size, b.fractions = ends, weights, lines, size, fractions
}

// scanLabel reads a number whose usual spelling is the text, so not "007". Like
// the other scans it returns where it ended, or none.
func scanLabel(text []byte, start int) (n uint64, end int) {
	for end = start; text[end]-'0' <= 9; end++ {
		n = n*10 + uint64(text[end]-'0')
	}
	if digits := end - start; digits == 0 || digits > maxDigits || digits > 1 && text[start] == '0' {
		return 0, none
	}
	return n, end
}

func (s *rowShape) scanSeparator(text []byte, at int) int {
	if at == none || !s.dialect.separates(text[at]) {
		return none
	}
	if s.dialect == colons {
		if at++; text[at] != ':' {
			return none
		}
	}
	for at++; text[at] == ' '; {
		at++
	}
	return at
}

func scanNumber(text []byte, start int) int {
	if start == none {
		return none
	}
	end := start
	for c := text[end]; c-'0' <= 9 || c == '.' || c == 'e' || c == 'E' || c == '-' || c == '+'; c = text[end] {
		end++
	}
	if end == start {
		return none
	}
	return end
}

// plainWeight returns a negative weight for a field that is not a valid one.
func plainWeight(field []byte) (weight float64, fraction bool) {
	if n, ok := parseWhole(field); ok {
		return float64(n), false
	}
	weight, err := strconv.ParseFloat(string(field), 64)
	if err != nil {
		return -1, false
	}
	return weight, bytes.IndexByte(field, '.') >= 0
}
