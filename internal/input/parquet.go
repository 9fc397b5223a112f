package input

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"math/big"
	"strconv"
	"unicode/utf8"

	"github.com/google/uuid"
	"github.com/parquet-go/parquet-go"
	"github.com/parquet-go/parquet-go/format"

	"github.com/pprflow/pprflow/internal/phrase"
)

const parquetMagic = "PAR1"

// isParquet asks for a control character too, since PAR1 is also the name of a gene.
func isParquet(head []byte) bool {
	return bytes.HasPrefix(head, []byte(parquetMagic)) &&
		bytes.ContainsFunc(head, func(r rune) bool { return r < '\t' || '\r' < r && r < '\x1a' })
}

// readParquet reads a table with one edge in each row.
func readParquet(src *source, c *collector) (err error) {
	defer recoverParquet(&err)
	c.format, c.numbers.mark = "Parquet", '.'
	file, err := openParquet(src)
	if err != nil {
		return err
	}
	var l layout
	columns := plainColumns(file)
	for _, column := range columns {
		l.names = append(l.names, column.Name())
	}
	if l.width = len(columns); l.width < 2 {
		return fmt.Errorf("the table has %s, want a source and a target", phrase.Count(l.width, "plain column"))
	}
	l.sample = sampleParquet(file, columns)
	if l.names[0] == "0" { // what pandas calls a column that has no name
		l.names, l.firstLine = nil, 1
	}
	r, err := c.assign(&l)
	if err != nil {
		return err
	}
	used := make([]*parquet.Column, l.width)
	for _, i := range []int{r.from, r.to, r.weight, r.direction} {
		if i != none {
			used[i] = columns[i]
		}
	}
	return eachParquetRow(file, used, file.NumRows(), func(fields [][]byte) error {
		if c.listed%(1<<16) == 0 && src.ctx.Err() != nil {
			return src.ctx.Err()
		}
		if !utf8.Valid(fields[r.from]) || !utf8.Valid(fields[r.to]) {
			return errors.New("a label is not UTF-8 text")
		}
		return c.row(fields, &r, false)
	})
}

// recoverParquet is deferred, since the library trusts parts of the file that it indexes with.
func recoverParquet(err *error) {
	if cause := recover(); cause != nil {
		*err = damagedParquet(fmt.Errorf("%v", cause))
	}
}

func plainColumns(file *parquet.File) (columns []*parquet.Column) {
	for _, column := range file.Root().Columns() {
		if column.Leaf() && !column.Repeated() && column.Name() != "__index_level_0__" {
			columns = append(columns, column)
		}
	}
	return columns
}

// parquetAsText writes a table's plain columns below their names, quoted and with tabs between them.
func parquetAsText(src *source) (text []byte, err error) {
	const most = 1 << 30
	defer recoverParquet(&err)
	file, err := openParquet(src)
	if err != nil {
		return nil, err
	}
	columns := plainColumns(file)
	var names [][]byte
	for _, column := range columns {
		names = append(names, []byte(column.Name()))
	}
	if names == nil {
		return nil, errors.New("the table has no plain column")
	}
	text = []byte("sep=\t\n")
	add := func(fields [][]byte) error {
		for _, field := range fields {
			text = append(append(append(text, '"'), bytes.ReplaceAll(field, []byte(`"`), []byte(`""`))...), '"', '\t')
		}
		if text[len(text)-1] = '\n'; len(text) > most {
			return errors.New("the list is longer than the limit of 1 GiB")
		}
		return nil
	}
	err = cmp.Or(add(names), eachParquetRow(file, columns, file.NumRows(), add))
	return text, err
}

func damagedParquet(cause error) error {
	return fmt.Errorf("the Parquet file is damaged: %s", show(cause.Error()))
}

// openParquet holds a pipe or a compressed file in memory, since its index is at the end.
func openParquet(src *source) (*parquet.File, error) {
	var content *io.SectionReader
	if src.regular != nil {
		stat, err := src.regular.Stat()
		if err != nil {
			return nil, err
		}
		content = io.NewSectionReader(src.regular, 0, stat.Size())
	} else {
		data, err := io.ReadAll(src)
		if err != nil {
			return nil, err
		}
		content = io.NewSectionReader(bytes.NewReader(data), 0, int64(len(data)))
	}
	if err := checkFooter(content); err != nil {
		return nil, err
	}
	file, err := parquet.OpenFile(content, content.Size(), parquet.SkipPageIndex(true), parquet.SkipBloomFilters(true))
	if err != nil {
		return nil, damagedParquet(err)
	}
	return file, nil
}

// sampleParquet reads each column alone, so that one which cannot be read fails
// only if it turns out to be needed.
func sampleParquet(file *parquet.File, columns []*parquet.Column) [][]string {
	rows := make([][]string, max(min(file.NumRows(), sampleRows), 0))
	for i := range rows {
		rows[i] = make([]string, len(columns))
	}
	for i, column := range columns {
		row := 0
		_ = eachParquetRow(file, []*parquet.Column{column}, int64(len(rows)), func(fields [][]byte) error {
			rows[row][i] = string(fields[0][:min(len(fields[0]), maxLabel)])
			row++
			return nil
		})
	}
	return rows
}

// eachParquetRow calls visit with the first rows as text. A nil column gives an empty field.
func eachParquetRow(file *parquet.File, columns []*parquet.Column, rows int64, visit func([][]byte) error) error {
	fields, cursors := make([][]byte, len(columns)), make([]*cursor, len(columns))
	for i, column := range columns {
		if column != nil {
			cursors[i] = &cursor{file: file, column: column, logical: column.Type().LogicalType()}
			defer cursors[i].close()
		}
	}
	for row := range rows {
		for i, cursor := range cursors {
			if cursor == nil {
				continue
			}
			value, err := cursor.next()
			if err != nil {
				return damagedParquet(err)
			}
			fields[i] = cursor.appendText(fields[i][:0], value)
		}
		if err := visit(fields); err != nil {
			return fmt.Errorf("row %d: %w", row+1, err)
		}
	}
	return nil
}

// cursor walks the values of one column, through its pages and row groups.
type cursor struct {
	file    *parquet.File
	column  *parquet.Column
	logical *format.LogicalType

	group  int // the next row group
	pages  parquet.Pages
	page   parquet.Page
	values parquet.ValueReader
	buffer [256]parquet.Value
	ready  []parquet.Value
}

func (c *cursor) next() (parquet.Value, error) {
	for len(c.ready) == 0 {
		if err := c.advance(); err != nil {
			return parquet.Value{}, err
		}
	}
	value := c.ready[0]
	c.ready = c.ready[1:]
	return value, nil
}

// advance takes one step toward more values.
func (c *cursor) advance() (err error) {
	switch {
	case c.values != nil:
		n, err := c.values.ReadValues(c.buffer[:])
		if c.ready = c.buffer[:n]; n == 0 || err != nil {
			c.values = nil
		}
		return unlessEOF(err)
	case c.pages != nil:
		parquet.Release(c.page)
		if c.page, err = c.pages.ReadPage(); err != nil {
			c.close()
			return unlessEOF(err)
		}
		c.values = c.page.Values()
	case c.group < len(c.file.RowGroups()):
		if err := checkPages(c.file, &c.file.Metadata().RowGroups[c.group].Columns[c.column.Index()].MetaData); err != nil {
			return err
		}
		c.pages = c.file.RowGroups()[c.group].ColumnChunks()[c.column.Index()].Pages()
		c.group++
	default:
		return errors.New("a column has fewer rows than declared")
	}
	return nil
}

func (c *cursor) close() {
	if c.pages != nil {
		parquet.Release(c.page)
		_ = c.pages.Close()
	}
	c.page, c.pages = nil, nil
}

// appendText writes a value as a CSV export would, and nothing for a null.
func (c *cursor) appendText(text []byte, value parquet.Value) []byte {
	var logical format.LogicalTypeValue
	if c.logical != nil {
		logical = c.logical.Value
	}
	if value.IsNull() {
		return text
	}
	switch logical := logical.(type) {
	case *format.DecimalType:
		return appendDecimal(text, value, int(logical.Scale))
	case *format.UUIDType:
		if id, err := uuid.FromBytes(value.ByteArray()); err == nil {
			return append(text, id.String()...)
		}
	case *format.IntType:
		if !logical.IsSigned && value.Kind() == parquet.Int32 {
			return strconv.AppendUint(text, uint64(value.Uint32()), 10)
		} else if !logical.IsSigned {
			return strconv.AppendUint(text, value.Uint64(), 10)
		}
	}
	switch value.Kind() {
	case parquet.Int32:
		return strconv.AppendInt(text, int64(value.Int32()), 10)
	case parquet.Int64:
		return strconv.AppendInt(text, value.Int64(), 10)
	case parquet.Float:
		return strconv.AppendFloat(text, float64(value.Float()), 'f', -1, 32)
	case parquet.Double:
		return strconv.AppendFloat(text, value.Double(), 'f', -1, 64)
	case parquet.ByteArray, parquet.FixedLenByteArray:
		return append(text, value.ByteArray()...)
	default:
		return append(text, value.String()...)
	}
}

func appendDecimal(text []byte, value parquet.Value, scale int) []byte {
	const maxScale = 76 // that of the widest decimal type
	n := new(big.Int)
	switch value.Kind() {
	case parquet.Int32:
		n.SetInt64(int64(value.Int32()))
	case parquet.Int64:
		n.SetInt64(value.Int64())
	default: // big-endian two's complement
		digits := value.ByteArray()
		if n.SetBytes(digits); len(digits) > 0 && digits[0] >= 0x80 {
			n.Sub(n, new(big.Int).Lsh(big.NewInt(1), uint(8*len(digits))))
		}
	}
	scale = min(max(scale, 0), maxScale)
	unit := new(big.Int).Exp(big.NewInt(10), big.NewInt(int64(scale)), nil)
	return append(text, new(big.Rat).SetFrac(n, unit).FloatString(scale)...)
}
