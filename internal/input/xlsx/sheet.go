package xlsx

import (
	"encoding/xml"
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/pprflow/pprflow/internal/input/xmlwalk"
)

// The size of Excel's own grid, and the bytes of the values in one row.
const (
	maxRows    = 1 << 20
	maxColumns = 1 << 14
	maxRowText = 1 << 20
)

// Row is a row that has values.
type Row struct {
	// Number counts from 1, as Excel does.
	Number int
	Cells  []Cell
}

// Cell is a cell that has a value.
type Cell struct {
	// Column counts from 0.
	Column int
	// Text has a number in plain decimals, and a date as 2024-01-31.
	Text     string
	IsNumber bool
}

var errStopped = errors.New("no more rows are wanted")

// Rows calls visit with each row in order, until it returns false. A formula gives the value
// that was saved with it, and an error such as #N/A gives none.
func (b *Workbook) Rows(sheet Sheet, visit func(Row) bool) error {
	last := 0
	err := b.walk(sheet.file, func(w *xmlwalk.Walker, e xml.StartElement) error {
		if e.Name.Local != "sheetData" {
			return w.Skip(e)
		}
		return w.Each("row", func(e xml.StartElement) error {
			number, err := strconv.Atoi(xmlwalk.Attribute(e, "r"))
			if err != nil {
				number = last + 1
			}
			if number <= last || number > maxRows {
				return fmt.Errorf("the workbook is damaged: row %d is out of order, or past the limit of %d", number, maxRows)
			}
			last = number
			cells, err := b.readRow(w)
			if err != nil {
				return fmt.Errorf("row %d: %w", number, err)
			} else if len(cells) > 0 && !visit(Row{number, cells}) {
				return errStopped
			}
			return nil
		})
	})
	if errors.Is(err, errStopped) {
		return nil
	}
	return err
}

func (b *Workbook) readRow(w *xmlwalk.Walker) (cells []Cell, err error) {
	column, size := -1, 0
	err = w.Each("c", func(e xml.StartElement) error {
		before := column
		if column = columnOf(xmlwalk.Attribute(e, "r")); column < 0 {
			column = before + 1
		}
		if column <= before || column >= maxColumns {
			return fmt.Errorf("the workbook is damaged: a cell is out of order, or past the limit of %d columns", maxColumns)
		}
		cell, err := b.readCell(w, e)
		if cell.Column = column; cell.Text != "" {
			cells = append(cells, cell)
		}
		if size += len(cell.Text); size > maxRowText {
			return errors.New("it is longer than the limit of 1 MiB")
		}
		return err
	})
	return cells, err
}

// columnOf reads the letters of a reference such as AB12. It returns -1 if there are none.
func columnOf(reference string) int {
	column := 0
	for i := 0; i < len(reference) && 'A' <= reference[i] && reference[i] <= 'Z' && column <= maxColumns; i++ {
		column = column*26 + int(reference[i]-'A') + 1
	}
	return column - 1
}

func (b *Workbook) readCell(w *xmlwalk.Walker, cell xml.StartElement) (Cell, error) {
	var raw []byte
	err := w.Children(func(e xml.StartElement) (err error) {
		switch e.Name.Local {
		case "v":
			raw, err = w.AppendText(raw)
		case "is":
			raw, err = appendRuns(w, raw)
		default:
			err = w.Skip(e)
		}
		return err
	})
	text := strings.TrimSpace(string(raw))
	if err != nil || text == "" {
		return Cell{}, err
	}
	switch xmlwalk.Attribute(cell, "t") {
	case "", "n":
		style, _ := strconv.Atoi(xmlwalk.Attribute(cell, "s"))
		return b.number(text, 0 <= style && style < len(b.dates) && b.dates[style]), nil
	case "e":
		return Cell{}, nil
	case "b":
		return Cell{Text: strings.ToUpper(strconv.FormatBool(text != "0"))}, nil
	case "s":
		i, err := strconv.Atoi(text)
		if err != nil || i < 0 || i >= len(b.ends) {
			return Cell{}, errors.New("the workbook is damaged: a cell refers to a text that it lacks")
		}
		var start uint32
		if i > 0 {
			start = b.ends[i-1]
		}
		text = string(b.text[start:b.ends[i]])
	}
	return Cell{Text: strings.TrimSpace(unescape(text))}, nil
}

func (b *Workbook) number(text string, date bool) Cell {
	const lastDay = 2_958_465 // 9999-12-31
	value, err := strconv.ParseFloat(text, 64)
	switch {
	case err != nil:
		return Cell{Text: text}
	case date && 0 <= value && value <= lastDay:
		start := time.Date(1899, 12, 30, 0, 0, 0, 0, time.UTC)
		if b.from1904 {
			start = time.Date(1904, 1, 1, 0, 0, 0, 0, time.UTC)
		}
		at := time.Unix(start.Unix()+int64(math.Round(value*24*60*60)), 0).UTC()
		return Cell{Text: strings.TrimSuffix(at.Format(time.DateTime), " 00:00:00")}
	case strings.Trim(text, "0123456789") != "": // a run of digits may be an id that no float holds
		text = strconv.FormatFloat(value, 'f', -1, 64)
	}
	return Cell{Text: text, IsNumber: true}
}

// unescape reads _x000D_ and the like, which stand for characters that XML cannot hold.
func unescape(text string) string {
	if !strings.Contains(text, "_x") {
		return text
	}
	const size = len("_x0000_")
	var out strings.Builder
	for len(text) > 0 {
		if len(text) >= size && text[:2] == "_x" && text[size-1] == '_' {
			if code, err := strconv.ParseUint(text[2:size-1], 16, 16); err == nil {
				out.WriteRune(rune(code))
				text = text[size:]
				continue
			}
		}
		out.WriteByte(text[0])
		text = text[1:]
	}
	return out.String()
}
