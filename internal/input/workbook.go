package input

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"sort"
	"strings"

	"github.com/pprflow/pprflow/internal/input/xlsx"
	"github.com/pprflow/pprflow/internal/phrase"
)

// edgeSheets are what people, NodeXL and Kumu call the sheet that holds the edges.
const edgeSheets = "edges edge edgelist links connections"

// openWorkbook makes the content one sheet as delimited text, so that all the rules of tables hold for it.
func (s *source) openWorkbook(files []member) error {
	book, err := xlsx.Open(func(name string) (io.ReadCloser, error) {
		m := findMember(files, name)
		if m == nil {
			return nil, fmt.Errorf("the workbook is damaged: it lacks %s", show(name))
		}
		return s.read(*m)
	})
	if err != nil {
		return err
	}
	sheet, err := s.chooseSheet(book)
	if err != nil {
		return err
	}
	// A table need not start in column A.
	w, rows := sheetWriter{left: maxColumns}, 0
	err = book.Rows(sheet, func(row xlsx.Row) bool {
		w.left, rows = min(w.left, row.Cells[0].Column), rows+1
		return rows < sampleRows
	})
	if w.left > 0 && rows > 0 {
		s.notes = append(s.notes, phrase.Count(w.left, "empty column")+" on the left not counted")
	}
	s.name += "/" + printable(shorten(sheet.Name))
	s.sheet, s.place = &w, w.place
	s.readPieces(func(write func([]byte) bool) error { return w.writeAll(book, sheet, write) })
	return err
}

// read opens a file of an archive as it is, with its errors in words, until the context ends.
func (s *source) read(m member) (io.ReadCloser, error) {
	r, err := m.open()
	if err != nil {
		return nil, err
	}
	content := &source{ctx: s.ctx}
	content.readFrom(r, m.describe)
	return struct {
		io.Reader
		io.Closer
	}{content.Reader, r}, nil
}

// chooseSheet takes the sheet in the path, or the only one in sight with values, or the one named for edges.
func (s *source) chooseSheet(book *xlsx.Workbook) (xlsx.Sheet, error) {
	var (
		filled, named []xlsx.Sheet
		names         []string
	)
	for _, sheet := range book.Sheets {
		if s.inside != "" && strings.EqualFold(sheet.Name, s.inside) {
			s.inside = ""
			return sheet, nil
		}
		empty := true
		if err := book.Rows(sheet, func(xlsx.Row) bool { empty = false; return false }); err != nil {
			return sheet, err
		}
		if empty {
			continue
		}
		if names = append(names, sheet.Name); !sheet.Hidden {
			filled = append(filled, sheet)
			if slices.Contains(strings.Fields(edgeSheets), squeeze(sheet.Name)) {
				named = append(named, sheet)
			}
		}
	}
	if len(named) == 1 {
		filled = named
	}
	switch {
	case len(names) == 0:
		return xlsx.Sheet{}, errors.New("the workbook has no values")
	case s.inside != "":
		return xlsx.Sheet{}, fmt.Errorf("the workbook has no sheet %s, only %s", show(s.inside), listNames(names))
	case len(filled) != 1:
		return xlsx.Sheet{}, fmt.Errorf("the workbook has the sheets %s: %s", listNames(names), s.howToPick(likeliest(names), "save one as CSV"))
	case len(names) > 1:
		s.notes = append(s.notes, phrase.Count(len(names)-1, "other sheet")+" not read")
	}
	return filled[0], nil
}

// sheetWriter writes rows with tabs between cells and quotes around text.
type sheetWriter struct {
	left int // the first column
	// extra has the lines that are no row of the sheet: the first, and those that end within a cell.
	extra []int
	// thousandths says that a number such as 1.234 was written.
	thousandths bool
}

// finish is called once the text has been read. It does nothing if w is nil.
func (w *sheetWriter) finish(c *collector) error {
	if w == nil {
		return nil
	} else if w.thousandths && c.numbers.mark == ',' { // so its point would group thousands
		return errors.New("the sheet has numbers, which take no decimal comma: turn every weight into a number, and leave out --decimal")
	}
	layout := strings.Replace(c.format, dialect('\t').String(), "", 1) // such as "matrix"
	c.format = strings.TrimSpace("Excel sheet " + strings.TrimSpace(layout))
	return nil
}

func (w *sheetWriter) place(line int) string {
	return fmt.Sprint("row ", line-sort.SearchInts(w.extra, line))
}

func (w *sheetWriter) writeAll(book *xlsx.Workbook, sheet xlsx.Sheet, write func([]byte) bool) error {
	var stray error
	text, next := []byte("\ufeffsep=\t\n"), 1
	w.extra = []int{1}
	err := book.Rows(sheet, func(row xlsx.Row) bool {
		if row.Cells[0].Column < w.left {
			stray = fmt.Errorf("row %d: it has a value to the left of the table", row.Number)
			return false
		}
		for ; next < row.Number; next++ {
			text = append(text, '\n')
		}
		next++
		text = w.appendRow(text, row)
		more := write(text)
		text = text[:0]
		return more
	})
	return errors.Join(err, stray)
}

func (w *sheetWriter) appendRow(text []byte, row xlsx.Row) []byte {
	column := w.left
	for _, cell := range row.Cells {
		for ; column < cell.Column; column++ {
			text = append(text, '\t')
		}
		if cell.IsNumber {
			_, fraction, _ := strings.Cut(cell.Text, ".")
			text, w.thousandths = append(text, cell.Text...), w.thousandths || len(fraction) == 3
			continue
		}
		for range min(strings.Count(cell.Text, "\n"), maxColumns-len(w.extra)) { // past that, only rows in messages are off
			w.extra = append(w.extra, row.Number+len(w.extra))
		}
		text = append(append(append(text, '"'), strings.ReplaceAll(cell.Text, `"`, `""`)...), '"')
	}
	return append(text, '\n')
}
