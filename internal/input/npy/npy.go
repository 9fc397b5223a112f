// Package npy reads an array in NumPy's .npy format, an element at a time, so that no
// size which the file declares is ever allocated.
package npy

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"strconv"
	"strings"
	"unicode/utf8"
)

const (
	magic = "\x93NUMPY"
	// maxHeader and maxElement are in bytes.
	maxHeader   = 1 << 16
	maxElement  = 1 << 16
	maxElements = 1 << 46
)

// ErrShort is the error for an array that ends too soon.
var ErrShort = errors.New("an array ends before the size that it declares")

// Starts reports whether head is the start of an array.
func Starts(head []byte) bool { return bytes.HasPrefix(head, []byte(magic)) }

// Array is an array that is being read.
type Array struct {
	Shape []int64
	// Fortran says that the first index varies fastest.
	Fortran bool
	// Len is the number of elements, and Size the bytes in each.
	Len  int64
	Size int

	kind  byte // NumPy's letter for it
	order binary.ByteOrder
	r     *bufio.Reader
	read  int64
}

// Open reads the header.
func Open(r io.Reader) (*Array, error) {
	a := &Array{r: bufio.NewReaderSize(r, max(maxHeader, maxElement)), Len: 1}
	start, err := a.take(len(magic) + 2)
	if err != nil {
		return nil, err
	} else if version := start[len(magic)]; !Starts(start) || version < 1 || version > 3 {
		return nil, errors.New("it is not a NumPy array of format 1 to 3")
	}
	field, err := a.take(min(2*int(start[len(magic)]), 4))
	if err != nil {
		return nil, err
	}
	var size [4]byte
	if copy(size[:], field); binary.LittleEndian.Uint32(size[:]) > maxHeader {
		return nil, fmt.Errorf("the array's header is longer than the limit of %d bytes", maxHeader)
	}
	header, err := a.take(int(binary.LittleEndian.Uint32(size[:])))
	if err != nil {
		return nil, err
	}
	return a, a.parseHeader(string(header))
}

func (a *Array) take(n int) ([]byte, error) {
	data, err := a.r.Peek(n)
	if errors.Is(err, io.EOF) {
		return nil, ErrShort
	} else if err != nil {
		return nil, err
	}
	_, _ = a.r.Discard(n) // they are buffered
	return data, nil
}

// parseHeader reads a dict such as {'descr': '<i8', 'fortran_order': False, 'shape': (2, 9), }.
func (a *Array) parseHeader(header string) error {
	header = strings.NewReplacer(" ", "", `"`, "'").Replace(header)
	between := func(start, end string) (string, bool) {
		_, rest, _ := strings.Cut(header, start)
		value, _, ok := strings.Cut(rest, end)
		return value, ok
	}
	if strings.Contains(header, "'descr':[") {
		return errors.New("the array has named fields: save it as CSV, with pandas.DataFrame(array).to_csv")
	}
	descr, typed := between("'descr':'", "'")
	shape, shaped := between("'shape':(", ")")
	if a.Fortran = strings.Contains(header, "'fortran_order':True"); !typed || !shaped || len(descr) < 2 {
		return errors.New("the array's header is damaged")
	}
	for side := range strings.FieldsFuncSeq(shape, func(r rune) bool { return r == ',' }) {
		n, err := strconv.ParseInt(strings.TrimSuffix(side, "L"), 10, 64) // as Python 2 wrote it
		if err != nil || n < 0 || n > maxElements/max(a.Len, 1) {
			return fmt.Errorf("the array's shape %.60q is damaged, or past the limit of 2^46 elements", shape)
		}
		a.Shape, a.Len = append(a.Shape, n), a.Len*n
	}
	return a.parseType(descr)
}

func (a *Array) parseType(descr string) error {
	if a.order, a.kind = binary.LittleEndian, descr[1]; descr[0] == '>' {
		a.order = binary.BigEndian
	}
	size, _ := strconv.ParseUint(descr[2:], 10, 16)
	if a.Size = int(size); a.kind == 'U' {
		a.Size *= 4
	}
	switch descr[1:] {
	case "b1", "i1", "i2", "i4", "i8", "u1", "u2", "u4", "u8", "f2", "f4", "f8", "c8", "c16":
		return nil
	case "O", "O4", "O8":
		return errors.New("the array holds pickled Python objects: save a sparse matrix with scipy.sparse.save_npz, or labels with astype(str)")
	}
	if !a.IsText() || a.Size == 0 || a.Size > maxElement {
		return fmt.Errorf("the array's type is %.20q: save it with astype(float) or astype(int)", descr)
	}
	return nil
}

// IsText reports whether the elements are strings.
func (a *Array) IsText() bool { return a.kind == 'U' || a.kind == 'S' }

// IsInteger reports whether the elements have an integer type.
func (a *Array) IsInteger() bool { return a.kind == 'i' || a.kind == 'u' }

// IsBool reports whether the elements are true or false.
func (a *Array) IsBool() bool { return a.kind == 'b' }

// Next returns the bytes of the next element, which are valid until the next call.
func (a *Array) Next() ([]byte, error) {
	if a.read++; a.read > a.Len {
		return nil, errors.New("the arrays' sizes do not agree")
	}
	return a.take(a.Size)
}

// Rest returns the bytes of all remaining elements, and checks the end as End does.
func (a *Array) Rest() ([]byte, error) {
	var data bytes.Buffer
	if err := a.copyRest(&data); err != nil {
		return nil, err
	}
	return data.Bytes(), nil
}

// End reads to the end, where an archive checks its sum, and refuses anything after the array.
func (a *Array) End() error { return a.copyRest(io.Discard) }

func (a *Array) copyRest(to io.Writer) error {
	if _, err := io.CopyN(to, a.r, (a.Len-a.read)*int64(a.Size)); errors.Is(err, io.EOF) {
		return ErrShort
	} else if err != nil {
		return err
	}
	a.read = a.Len
	if _, err := a.r.Peek(1); err == nil {
		return errors.New("more follows the array: save one array in a file")
	} else if !errors.Is(err, io.EOF) {
		return err
	}
	return nil
}

func (a *Array) bits(element []byte) uint64 {
	switch len(element) {
	case 1:
		return uint64(element[0])
	case 2:
		return uint64(a.order.Uint16(element))
	case 4:
		return uint64(a.order.Uint32(element))
	}
	return a.order.Uint64(element)
}

func (a *Array) signed(element []byte) int64 {
	unused := 64 - 8*len(element)
	return int64(a.bits(element)<<unused) >> unused
}

// Float returns an element's value, which is NaN for a string or a number that is not real.
func (a *Array) Float(element []byte) float64 {
	switch half := len(element) / 2; {
	case a.kind == 'i':
		return float64(a.signed(element))
	case a.kind == 'u', a.kind == 'b':
		return float64(a.bits(element))
	case a.kind == 'f':
		return a.float(element)
	case a.kind == 'c' && a.float(element[half:]) == 0:
		return a.float(element[:half])
	}
	return math.NaN()
}

func (a *Array) float(element []byte) float64 {
	bits := a.bits(element)
	switch len(element) {
	case 8:
		return math.Float64frombits(bits)
	case 4:
		return float64(math.Float32frombits(uint32(bits)))
	}
	// Half precision has a sign, 5 bits of exponent and 10 of fraction.
	sign, exponent, fraction := 1-2*float64(bits>>15), int(bits>>10&31), float64(bits&1023)
	switch {
	case exponent == 0:
		return sign * math.Ldexp(fraction, -24)
	case exponent < 31:
		return sign * math.Ldexp(1024+fraction, exponent-25)
	case fraction == 0:
		return math.Inf(int(sign))
	}
	return math.NaN()
}

// Int returns an element that is a whole number, and a float only if no other rounds to it.
func (a *Array) Int(element []byte) (n int64, ok bool) {
	switch a.kind {
	case 'i':
		return a.signed(element), true
	case 'u':
		n = int64(a.bits(element))
		return n, n >= 0
	}
	exact := float64(1 << 53)
	if a.kind == 'f' && a.Size == 2 {
		exact = 1 << 11
	} else if a.kind == 'f' && a.Size == 4 {
		exact = 1 << 24
	}
	value := a.Float(element)
	return int64(value), value == math.Trunc(value) && math.Abs(value) < exact
}

// AppendText appends a string as it is, or a number in decimals.
func (a *Array) AppendText(text, element []byte) []byte {
	switch a.kind {
	case 'S':
		return append(text, bytes.TrimRight(element, "\x00")...)
	case 'U':
		for ; len(element) > 0 && a.order.Uint32(element) != 0; element = element[4:] {
			text = utf8.AppendRune(text, rune(a.order.Uint32(element)))
		}
		return text
	case 'i':
		return strconv.AppendInt(text, a.signed(element), 10)
	case 'u':
		return strconv.AppendUint(text, a.bits(element), 10)
	}
	return strconv.AppendFloat(text, a.Float(element), 'f', -1, 64)
}
