package input

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"iter"
	"os"
	"path"
	"path/filepath"
	"slices"
	"sort"
	"strings"
	"unicode"

	"github.com/pprflow/pprflow/internal/graph"
	"github.com/pprflow/pprflow/internal/phrase"
)

var errCannotJoin = errors.New("each of its files is a whole document, and only tables can be parts: give one file")

// openFolder makes the content that of the one table in a folder, as Spark, Hadoop and Dask write it.
func (s *source) openFolder(root string) error {
	var files []member
	err := fs.WalkDir(os.DirFS(root), ".", func(name string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return fmt.Errorf("%s: %w", show(name), withoutPath(err))
		case name == ".", entry.IsDir() && strings.Contains(entry.Name(), "="): // a partition, as in day=7
			return nil
		case len(files) == maxMembers:
			return errManyMembers
		}
		full := filepath.Join(root, name)
		files = append(files, member{name, func() (io.ReadCloser, error) { return openRegular(full) }, withoutPath})
		if entry.IsDir() {
			return fs.SkipDir
		}
		return nil
	})
	if err != nil {
		return err
	}
	return s.openAmong(files, true)
}

// openRegular refuses a pipe, which might never open, and a folder within the folder.
func openRegular(path string) (io.ReadCloser, error) {
	if stat, err := os.Stat(path); err == nil && !stat.Mode().IsRegular() {
		return nil, errors.New("it is not a regular file: give its own path")
	}
	return os.Open(path)
}

// refuseUnfinished knows the folders whose parts are not the whole table, or are more than it.
func refuseUnfinished(files []member) error {
	has := func(step string) bool {
		return slices.ContainsFunc(files, func(m member) bool { return slices.Contains(strings.Split(m.name, "/"), step) })
	}
	switch {
	case has("_delta_log"), has(".hoodie"):
		return errors.New("it is a Delta Lake or Hudi table, whose parts also hold deleted rows: export it as plain Parquet")
	case has("_temporary") && !has("_SUCCESS"):
		return errors.New("it has _temporary and no _SUCCESS, so the job that writes it has not finished")
	}
	return nil
}

// findParts returns the files that are pieces of one table: those named like part-00000, or, in a
// folder, all of them if their names differ only in numbers. Train and test sets are not pieces.
func findParts(files []member, folder bool) []member {
	parts := slices.DeleteFunc(slices.Clone(files), func(m member) bool {
		rest, ok := strings.CutPrefix(path.Base(m.name), "part")
		return !ok || !hasPrefix(rest, "-", ".", "_") || !strings.ContainsFunc(rest, unicode.IsDigit)
	})
	shape := func(m member) string { return tableOf(m.name) }
	if len(parts) == 0 && folder {
		parts, shape = slices.Clone(files), func(m member) string { return withoutNumbers(path.Base(m.name)) }
	}
	if len(parts) == 0 || slices.ContainsFunc(parts, func(m member) bool { return shape(m) != shape(parts[0]) }) {
		return nil
	}
	// This order puts part.2 before part.10.
	slices.SortFunc(parts, func(a, b member) int {
		return cmp.Or(cmp.Compare(path.Dir(a.name), path.Dir(b.name)), cmp.Compare(len(a.name), len(b.name)), cmp.Compare(a.name, b.name))
	})
	return parts
}

// tableOf returns the folder of a part, above any partitions.
func tableOf(name string) string {
	for name = path.Dir(name); strings.Contains(path.Base(name), "="); {
		name = path.Dir(name)
	}
	return name
}

// withoutNumbers drops the digits from a name, and any UUID in hexadecimal.
func withoutNumbers(name string) string {
	const uuidDigits = 32
	if digits := strings.IndexFunc(name, func(r rune) bool { return !strings.ContainsRune("0123456789abcdef-", r) }); digits >= uuidDigits {
		name = name[digits:]
	}
	return strings.Join(strings.FieldsFunc(name, unicode.IsDigit), "")
}

// eachPart opens the parts in turn, for as long as visit runs, and passes over empty ones.
func (s *source) eachPart(parts []member, visit func(m member, part *source) error) error {
	for _, m := range parts {
		// A part may be no archive, which would multiply what the outer one unpacks to.
		part := &source{ctx: s.ctx, archives: maxArchives}
		err := part.openMember(m)
		if err == nil && (part.readBinary != nil || graph.IsSnapshot(part.head())) {
			err = errors.New("a part must be text or Parquet: give one file")
		} else if err == nil && len(part.head()) > 0 {
			err = visit(m, part)
		}
		if part.close(); errors.Is(err, errEnough) {
			return nil
		} else if err != nil || part.failure.Load() != nil {
			return fmt.Errorf("%s: %w", printable(shorten(m.name)), part.fail(err))
		}
	}
	return nil
}

// errEnough ends eachPart early.
var errEnough = errors.New("no more parts are wanted")

// openParts makes the content one table.
func (s *source) openParts(parts []member) error {
	var parquet bool
	err := s.eachPart(parts, func(_ member, first *source) error {
		parquet, s.layers = isParquet(first.head()), append(s.layers, first.layers...)
		return errEnough
	})
	s.layers = append(s.layers, phrase.Count(len(parts), "part"))
	if key, _, ok := strings.Cut(path.Base(path.Dir(parts[0].name)), "="); ok {
		s.notes = append(s.notes, fmt.Sprintf("every partition read, without the column %s", show(key)))
	}
	if parquet {
		s.holdsBinary("a folder of Parquet parts", func(c *collector) error { return s.readParquetParts(parts, c) })
		return err
	}
	j := &joiner{}
	s.joined, s.place = true, j.place
	s.readPieces(func(write func([]byte) bool) error {
		return s.eachPart(parts, func(m member, part *source) error { return j.add(m.name, part, write) })
	})
	return err
}

// readPieces makes the content what produce writes. It runs only while a read waits, and must
// return once write gives false.
func (s *source) readPieces(produce func(write func([]byte) bool) error) {
	var (
		unread []byte
		end    error
	)
	next, stop := iter.Pull(func(write func([]byte) bool) { end = produce(write) })
	s.closers = slices.Insert(s.closers, 0, stop)
	s.readFrom(readerFunc(func(p []byte) (int, error) {
		for len(unread) == 0 {
			var more bool
			if unread, more = next(); !more {
				return 0, cmp.Or(end, io.EOF)
			}
		}
		n := copy(p, unread)
		unread = unread[n:]
		return n, nil
	}), func(err error) error { return err })
}

// joiner joins parts of text, so that one layout holds for all.
type joiner struct {
	names   []string
	starts  []int // the lines above each part
	skipped []int // the lines of titles and header left out of each
	lines   int
	// first is the header or first row of the first part that has one.
	first  []string
	headed bool
	buffer [sourceBuffer]byte
}

func (j *joiner) place(line int) string {
	i := max(sort.SearchInts(j.starts, line)-1, 0)
	return fmt.Sprintf("%s: line %d", printable(shorten(j.names[i])), line-j.starts[i]+j.skipped[i])
}

func (j *joiner) add(name string, part *source, write func([]byte) bool) error {
	if isParquet(part.head()) {
		return errors.New("it is Parquet, and the parts before it are text")
	}
	if _, size := byteOrderMark(part.head()); size > 0 {
		if j.names == nil && !write([]byte("\ufeff")) { // so that the text is not decoded twice
			return errEnough
		}
		decoded, err := decode(part, "")
		if err != nil {
			return err
		} else if decoded != io.Reader(part) {
			part = &source{ctx: part.ctx}
			part.readFrom(decoded, withoutPath)
		}
	}
	head, _ := part.Peek(1 << 12) // an error comes again with the next read
	repeated, err := j.checkHeader(head)
	if err != nil {
		return err
	}
	j.names, j.starts = append(j.names, name), append(j.starts, j.lines)
	j.skipped = append(j.skipped, bytes.Count(head[:repeated], []byte("\n")))
	_, _ = part.Discard(repeated) // they are buffered
	for last := byte('\n'); ; {
		n, err := part.Read(j.buffer[:])
		piece := j.buffer[:n]
		if n > 0 {
			last = piece[n-1]
		} else if errors.Is(err, io.EOF) && last != '\n' {
			piece = []byte("\n")
		}
		if j.lines += bytes.Count(piece, []byte("\n")); !write(piece) {
			return errEnough
		} else if err != nil {
			return unlessEOF(err)
		}
	}
}

// checkHeader refuses a part that names other columns than the first, or the same in another
// order. If the header comes again, it returns the size of that and of any titles above it.
func (j *joiner) checkHeader(head []byte) (repeated int, err error) {
	head = bytes.ReplaceAll(head, []byte("\r"), []byte("\n"))
	var (
		rows []sampled
		ends []int
	)
	d, size := detectDialect(head), 0
	for line := range bytes.Lines(head) {
		size += len(line)
		if cells := d.cells(bytes.TrimSuffix(line, []byte("\n"))); len(cells) > 0 && !isComment(trim(line)) && len(rows) < maxPreamble {
			rows, ends = append(rows, sampled{cells: cells}), append(ends, size)
		}
	}
	if len(rows) == 0 {
		return 0, nil
	}
	at := max(slices.IndexFunc(rows, func(row sampled) bool { return judgeEdgeHeader(row.cells) == certain }), 0)
	top, below := rows[at].cells, rows[at+1:]
	how := judgeEdgeHeader(top)
	// Three words alone in a part are what an empty one keeps of a header.
	isHeader := how == certain || !slices.ContainsFunc(top, isNumber) && (standsOverNumbers(top, below) || len(below) == 0 && len(top) > 2)
	switch same := slices.Equal(top, j.first); {
	case j.first == nil:
		j.first, j.headed = top, isHeader
	case same && (isHeader || j.headed):
		return ends[at], nil
	case !same && (how == certain || how == likely && j.headed):
		return 0, fmt.Errorf("its columns are %s, but the first part has %s", listNames(top), listNames(j.first))
	}
	return 0, nil
}

// readParquetParts reads each part as a file, once it is known to have rows and the first one's columns.
func (s *source) readParquetParts(parts []member, c *collector) error {
	var (
		filled []member
		first  []string
	)
	err := s.eachPart(parts, func(m member, part *source) (err error) {
		defer func() {
			if cause := recover(); cause != nil { // as in readParquet
				err = damagedParquet(fmt.Errorf("%v", cause))
			}
		}()
		if !isParquet(part.head()) {
			return errors.New("it is not Parquet, as the parts before it are")
		}
		file, err := openParquet(part)
		if err != nil || file.NumRows() == 0 {
			return err
		}
		var names []string
		for _, column := range file.Root().Columns() {
			if column.Name() != "__index_level_0__" {
				names = append(names, column.Name())
			}
		}
		if filled = append(filled, m); first == nil {
			first = names
		} else if !slices.Equal(names, first) {
			return fmt.Errorf("its columns are %s, but those of the first part are %s", listNames(names), listNames(first))
		}
		return nil
	})
	if c.format = "Parquet"; err != nil {
		return err
	}
	var understood string
	return s.eachPart(filled, func(_ member, part *source) error {
		said := slices.Clone(c.notes)
		c.weight = ""
		if err := readParquet(part, c); err != nil {
			return err
		}
		c.notes = slices.Concat(said, slices.DeleteFunc(c.notes, func(note string) bool { return slices.Contains(said, note) }))
		now := c.ends + ", weights from " + cmp.Or(c.weight, "none")
		if understood = cmp.Or(understood, now); now != understood {
			return fmt.Errorf("it reads as %s, but the first part as %s: give --columns", now, understood)
		}
		return nil
	})
}
