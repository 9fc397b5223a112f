// Package xlsx reads the values in an Excel workbook (ECMA-376), a row at a time.
package xlsx

import (
	"bufio"
	"cmp"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"path"
	"strconv"
	"strings"

	"github.com/pprflow/pprflow/internal/input/xmlwalk"
)

// Index is the file that makes a zip archive a workbook.
const Index = "xl/workbook.xml"

const (
	// maxStrings bounds the bytes of the table of texts, which is held in memory.
	maxStrings = 1 << 28
	// maxEntries bounds the sheets, the links between files, and the styles.
	maxEntries = 1 << 16
	maxName    = 1 << 10
)

// Workbook is an open workbook.
type Workbook struct {
	// Sheets are those that hold cells, and not a chart.
	Sheets []Sheet

	open func(name string) (io.ReadCloser, error)
	// text holds the shared strings end to end, and ends says where each stops.
	text []byte
	ends []uint32
	// dates says which styles show a number as a date.
	dates    []bool
	from1904 bool
}

// Sheet is one table of a workbook.
type Sheet struct {
	Name   string
	Hidden bool
	file   string
}

// Open reads what all sheets share. It calls open for the files of the archive.
func Open(open func(name string) (io.ReadCloser, error)) (*Workbook, error) {
	b := &Workbook{open: open}
	sheets, shared := map[string]string{}, map[string]string{}
	err := b.walk("xl/_rels/workbook.xml.rels", func(w *xmlwalk.Walker, e xml.StartElement) error {
		id, file := xmlwalk.Attribute(e, "Id"), xmlwalk.Attribute(e, "Target")
		if len(sheets) == maxEntries || len(id)+len(file) > maxName {
			return errManyEntries
		}
		file, absolute := strings.CutPrefix(file, "/")
		if !absolute {
			file = path.Join("xl", file)
		}
		switch kind := path.Base(xmlwalk.Attribute(e, "Type")); kind {
		case "worksheet":
			sheets[id] = file
		case "sharedStrings", "styles":
			shared[kind] = file
		}
		return w.Skip(e)
	})
	if err == nil {
		err = b.readIndex(sheets)
	}
	if file := shared["styles"]; err == nil && file != "" {
		err = b.readStyles(file)
	}
	if file := shared["sharedStrings"]; err == nil && file != "" {
		err = b.walk(file, b.readSharedString)
	}
	return b, err
}

var errManyEntries = fmt.Errorf("its sheets or styles are past the limit of %d, or a name past %d bytes", maxEntries, maxName)

// walk calls visit for each element in the root of one file.
func (b *Workbook) walk(file string, visit func(*xmlwalk.Walker, xml.StartElement) error) error {
	r, err := b.open(file)
	if err != nil {
		return err
	}
	defer r.Close()
	w := xmlwalk.New(bufio.NewReaderSize(r, 1<<16))
	err = w.Children(func(xml.StartElement) error {
		return w.Children(func(e xml.StartElement) error { return visit(w, e) })
	})
	if _, ok := errors.AsType[*xml.SyntaxError](err); ok {
		return fmt.Errorf("the workbook is damaged: %.100q is not well-formed XML", file)
	}
	return err
}

func (b *Workbook) readIndex(files map[string]string) error {
	return b.walk(Index, func(w *xmlwalk.Walker, e xml.StartElement) error {
		if from := xmlwalk.Attribute(e, "date1904"); from == "1" || from == "true" {
			b.from1904 = true
		}
		return w.Each("sheet", func(e xml.StartElement) error {
			id, name := xmlwalk.Attribute(e, "id"), xmlwalk.Attribute(e, "name")
			if len(name) > maxName {
				return errManyEntries
			}
			if file, ok := files[id]; ok {
				b.Sheets = append(b.Sheets, Sheet{name, cmp.Or(xmlwalk.Attribute(e, "state"), "visible") != "visible", file})
				delete(files, id)
			}
			return w.Skip(e)
		})
	})
}

func (b *Workbook) readStyles(file string) error {
	custom := map[int]bool{}
	return b.walk(file, func(w *xmlwalk.Walker, list xml.StartElement) error {
		return w.Children(func(e xml.StartElement) error {
			switch id, _ := strconv.Atoi(xmlwalk.Attribute(e, "numFmtId")); {
			case len(custom) > maxEntries || len(b.dates) > maxEntries:
				return errManyEntries
			case list.Name.Local == "numFmts":
				custom[id] = showsDate(xmlwalk.Attribute(e, "formatCode"))
			case list.Name.Local == "cellXfs":
				date, ok := custom[id]
				// The standard's own formats for dates, with those of East Asia.
				b.dates = append(b.dates, date || !ok && (14 <= id && id <= 17 || id == 22 || 27 <= id && id <= 31 || id == 36 || 50 <= id && id <= 58))
			}
			return w.Skip(e)
		})
	})
}

// showsDate reports whether a number format has a day, a year or a month's name, outside
// its literal text. A time alone may be a duration, and so a weight.
func showsDate(format string) bool {
	format = strings.ToLower(format)
	for i := 0; i < len(format); i++ {
		switch format[i] {
		case '\\', '_', '*':
			i++
		case '"':
			i += 1 + max(strings.IndexByte(format[i+1:], '"'), 0)
		case '[':
			i += 1 + max(strings.IndexByte(format[i+1:], ']'), 0)
		case 'd', 'y':
			return true
		case 'm':
			if strings.HasPrefix(format[i:], "mmm") {
				return true
			}
		}
	}
	return false
}

func (b *Workbook) readSharedString(w *xmlwalk.Walker, e xml.StartElement) error {
	if e.Name.Local != "si" {
		return w.Skip(e)
	}
	text, err := appendRuns(w, nil)
	b.text = append(b.text, text...)
	if b.ends = append(b.ends, uint32(len(b.text))); len(b.text)+4*len(b.ends) > maxStrings {
		return errors.New("its texts are past the limit of 256 MiB: save the sheet as CSV")
	}
	return err
}

// appendRuns joins the pieces of a text that has several fonts, without any phonetic guide.
func appendRuns(w *xmlwalk.Walker, text []byte) ([]byte, error) {
	err := w.Children(func(e xml.StartElement) (err error) {
		switch e.Name.Local {
		case "t":
			text, err = w.AppendText(text)
		case "r":
			text, err = appendRuns(w, text)
		default:
			err = w.Skip(e)
		}
		return err
	})
	return text, err
}
