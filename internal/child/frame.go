package child

import (
	"bufio"
	"encoding/binary"
	"encoding/json"
	"fmt"
	"io"
	"strconv"
	"strings"
	"unsafe"
)

// A frame is a header, a table of sections, and the sections, each padded to 8 bytes.
// All numbers are little-endian, as is every processor that snapshots work on.
//
//	header   call id u32, kind u16, sections u16, bytes that follow u64
//	table    for each section, a u64: its size in bytes << 8 | its code
type frame struct {
	id       uint32
	kind     kind
	sections []section
}

const headerBytes = 16

type kind uint16

// The parent sends the first four kinds. A call is answered by any number of parts,
// and then by done or failed.
const (
	kindRequest kind = iota + 1 // starts a call; its first section is a request, as JSON
	kindCancel                  // stops a call
	kindCredit                  // lets a call send one more part
	kindRelease                 // closes the graph that a call opened
	kindPart
	kindDone
	kindFailed // its section is a failure, as JSON
)

// section is an array. Its code says of what.
type section struct {
	code byte
	data []byte
}

const (
	codeBytes   = 'b'
	codeJSON    = 'j'
	codeText    = 't' // strings, each followed by textEnd
	codeInt32   = 'i'
	codeInt64   = 'q'
	codeFloat32 = 'f'
	codeFloat64 = 'd'

	textEnd = "\xff" // which UTF-8 never holds
)

func padding(size uint64) uint64 { return -size % 8 }

func readFrame(r io.Reader) (frame, error) {
	var header [headerBytes]byte
	if _, err := io.ReadFull(r, header[:]); err != nil {
		return frame{}, err
	}
	le := binary.LittleEndian
	f := frame{id: le.Uint32(header[:]), kind: kind(le.Uint16(header[4:])), sections: make([]section, le.Uint16(header[6:]))}
	size, table := le.Uint64(header[8:]), 8*uint64(len(f.sections))
	if f.kind < kindRequest || f.kind > kindFailed || size < table || size%8 != 0 || size>>40 != 0 {
		return frame{}, fmt.Errorf("%x is not the header of a frame", header)
	}
	body := bytesOf(make([]uint64, size/8)) // aligned, so that arrays are used where they lie
	if _, err := io.ReadFull(r, body); err != nil {
		return frame{}, err
	}
	rest := body[table:]
	for i := range f.sections {
		entry := le.Uint64(body[8*i:])
		n := entry >> 8
		if n > uint64(len(rest)) {
			return frame{}, fmt.Errorf("section %d has %d bytes, and its frame only %d more", i, n, len(rest))
		}
		f.sections[i], rest = section{byte(entry), rest[:n:n]}, rest[n+padding(n):]
	}
	return f, nil
}

// write sends the frame. A bufio.Writer keeps its first error, so only Flush's is read.
func (f frame) write(w *bufio.Writer) error {
	le, size := binary.LittleEndian, uint64(0)
	for _, s := range f.sections {
		size += 8 + uint64(len(s.data)) + padding(uint64(len(s.data)))
	}
	head := le.AppendUint32(w.AvailableBuffer(), f.id)
	head = le.AppendUint16(le.AppendUint16(head, uint16(f.kind)), uint16(len(f.sections)))
	head = le.AppendUint64(head, size)
	for _, s := range f.sections {
		head = le.AppendUint64(head, uint64(len(s.data))<<8|uint64(s.code))
	}
	_, _ = w.Write(head)
	for _, s := range f.sections {
		_, _ = w.Write(s.data)
		_, _ = w.WriteString("\x00\x00\x00\x00\x00\x00\x00"[:padding(uint64(len(s.data)))])
	}
	return w.Flush()
}

type number interface {
	int32 | int64 | uint32 | uint64 | float32 | float64
}

func bytesOf[T number](array []T) []byte {
	return unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(array))), len(array)*int(unsafe.Sizeof(T(0))))
}

// arrayOf returns a received section's numbers, without a copy.
func arrayOf[T number](s section) []T {
	if len(s.data) == 0 {
		return nil
	}
	return unsafe.Slice((*T)(unsafe.Pointer(unsafe.SliceData(s.data))), len(s.data)/int(unsafe.Sizeof(T(0))))
}

// jsonReply is a reply of one section.
func jsonReply(value any) ([]section, error) {
	data, err := json.Marshal(value)
	return []section{{codeJSON, data}}, err
}

// labels reads a list of labels: text, or numbers that stand for their decimal spelling.
func (s section) labels() []string {
	if s.code != codeInt64 {
		list := strings.Split(string(s.data), textEnd)
		return list[:len(list)-1]
	}
	numbers := arrayOf[int64](s)
	list := make([]string, len(numbers))
	for i, n := range numbers {
		list[i] = strconv.FormatInt(n, 10)
	}
	return list
}

// labelSection is the inverse of labels. It uses numbers if those are wanted and all labels spell one.
func labelSection(list []string, numbers bool) section {
	if numbers {
		if parsed, ok := parseAll(list); ok {
			return section{codeInt64, bytesOf(parsed)}
		}
	}
	var text []byte
	for _, label := range list {
		text = append(append(text, label...), textEnd...)
	}
	return section{codeText, text}
}

func parseAll(list []string) ([]int64, bool) {
	numbers := make([]int64, len(list))
	var digits [20]byte
	for i, label := range list {
		n, err := strconv.ParseInt(label, 10, 64)
		if err != nil || string(strconv.AppendInt(digits[:0], n, 10)) != label {
			return nil, false
		}
		numbers[i] = n
	}
	return numbers, true
}
