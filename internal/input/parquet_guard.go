package input

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"

	"github.com/parquet-go/parquet-go/encoding/thrift"
	"github.com/parquet-go/parquet-go/format"

	"github.com/pprflow/pprflow/internal/phrase"
)

// The Parquet library allocates what a file declares before it has seen the data,
// so the footer and the page headers are checked first.
const (
	maxParquetMetadata = 1 << 26 // bytes in the footer or a page header
	maxPageBytes       = 1 << 28 // writers aim at a megabyte
	maxPageValues      = 1 << 25
	maxThriftList      = 1 << 20
)

var errMetadata = errors.New("its metadata is malformed, or declares a size past the limit")

func checkFooter(file *io.SectionReader) error {
	var tail [8]byte
	end := file.Size() - int64(len(tail))
	if _, err := file.ReadAt(tail[:], end); err != nil || string(tail[4:]) != parquetMagic {
		return fmt.Errorf("%w: it lacks the footer that ends a Parquet file", errTruncated)
	}
	size := int64(binary.LittleEndian.Uint32(tail[:]))
	if size > min(end, maxParquetMetadata) {
		return fmt.Errorf("it declares a footer of %s, past the file's size or the limit of %s", phrase.Count(int(size), "byte"), phrase.Count(maxParquetMetadata, "byte"))
	}
	if _, err := readThrift(io.NewSectionReader(file, end-size, size), 0); err != nil {
		return damagedParquet(err)
	}
	return nil
}

// checkPages holds the pages of a column chunk to the limits.
func checkPages(file io.ReaderAt, chunk *format.ColumnMetaData) error {
	start := chunk.DataPageOffset
	if chunk.DictionaryPageOffset != 0 {
		start = chunk.DictionaryPageOffset
	}
	pages := io.NewSectionReader(file, start, chunk.TotalCompressedSize)
	for at := int64(0); at < pages.Size(); {
		data, err := readThrift(pages, at)
		if err != nil {
			return err
		}
		var h format.PageHeader
		if err := thrift.Unmarshal(new(thrift.CompactProtocol), data, &h); err != nil {
			return err
		}
		at += int64(len(data)) + int64(h.CompressedPageSize)
		values := max(h.DataPageHeader.V.NumValues, h.DataPageHeaderV2.V.NumValues, h.DictionaryPageHeader.V.NumValues)
		if h.CompressedPageSize < 0 || at > pages.Size() || max(h.CompressedPageSize, h.UncompressedPageSize) > maxPageBytes || values > maxPageValues {
			return errMetadata
		}
	}
	return nil
}

// readThrift returns the bytes of the Thrift struct at an offset, once it has seen
// that every string and list in it is as long as it claims.
func readThrift(r io.ReaderAt, at int64) ([]byte, error) {
	for size := 1 << 10; size <= maxParquetMetadata; size *= 16 {
		data := make([]byte, size)
		n, err := r.ReadAt(data, at)
		if w := (thriftWalker{rest: data[:n]}); w.skip(thriftStruct, 0) {
			return data[:n-len(w.rest)], nil
		}
		if err != nil {
			break
		}
	}
	return nil, errMetadata
}

// The types of Thrift's compact protocol that Parquet uses.
const (
	thriftTrue = iota + 1
	thriftFalse
	thriftByte
	thriftInt16
	thriftInt32
	thriftInt64
	thriftDouble
	thriftBinary
	thriftList
	thriftStruct = 12
)

// thriftWalker steps over values. Each method reports whether the bytes were there.
type thriftWalker struct{ rest []byte }

func (w *thriftWalker) drop(n uint64) bool {
	if n > uint64(len(w.rest)) {
		return false
	}
	w.rest = w.rest[n:]
	return true
}

func (w *thriftWalker) varint() (uint64, bool) {
	value, size := binary.Uvarint(w.rest)
	return value, size > 0 && w.drop(uint64(size))
}

// nibbles reads a byte that holds a small number above a type.
func (w *thriftWalker) nibbles() (number uint64, kind byte, ok bool) {
	if len(w.rest) == 0 {
		return 0, 0, false
	}
	first := w.rest[0]
	return uint64(first >> 4), first & 0xf, w.drop(1)
}

func (w *thriftWalker) skip(kind byte, depth int) bool {
	switch kind {
	case thriftTrue, thriftFalse, thriftByte:
		return w.drop(1)
	case thriftInt16, thriftInt32, thriftInt64:
		_, ok := w.varint()
		return ok
	case thriftDouble:
		return w.drop(8)
	case thriftBinary:
		n, ok := w.varint()
		return ok && w.drop(n)
	case thriftList:
		return depth < maxNesting && w.skipList(depth+1)
	case thriftStruct:
		return depth < maxNesting && w.skipStruct(depth+1)
	}
	return false
}

func (w *thriftWalker) skipList(depth int) bool {
	n, kind, ok := w.nibbles()
	if n == 0xf {
		n, ok = w.varint()
	}
	for ok = ok && n <= maxThriftList; ok && n > 0; n-- {
		ok = w.skip(kind, depth)
	}
	return ok
}

func (w *thriftWalker) skipStruct(depth int) bool {
	for {
		step, kind, ok := w.nibbles()
		if !ok || kind == 0 {
			return ok && step == 0
		}
		if step == 0 {
			_, ok = w.varint() // the field's id in full
		}
		// A boolean field has its value in its type.
		if !ok || kind > thriftFalse && !w.skip(kind, depth) {
			return false
		}
	}
}
