// Package wire turns values into bytes and back. Fields take their names from
// their json tags, and embedded structs are inlined.
//
// Messages between stages use the functions of this file, under which slices
// of fixed-width numbers travel packed. Messages to and from clients use an
// Encoding, and what a client sends is read by Strict.
//
// Nothing here trusts its input: lengths and depth are checked before the
// msgpack library, which does trust them, sees a byte.
package wire

import (
	"bytes"
	"fmt"
	"io"
	"sync"

	"github.com/vmihailenco/msgpack/v5"
)

// Marshal returns v as msgpack, in a slice of its own.
func Marshal(v any) ([]byte, error) {
	registerPacked()
	return marshal(v)
}

// Encode writes v to w as msgpack. Packed slices are handed to w uncopied. A w
// that is an io.ByteWriter is spared an allocation for each small value.
func Encode(w io.Writer, v any) error {
	registerPacked()
	return encode(w, v)
}

// Size returns the length of v as msgpack, without reading its packed slices.
func Size(v any) (int, error) {
	var n counter
	err := Encode(&n, v)
	return int(n), err
}

// Unmarshal fills the pointer into from one msgpack value, skipping fields that
// it does not know. The result shares no memory with data.
func Unmarshal(data []byte, into any) error {
	return UnmarshalParts([][]byte{data}, into)
}

// UnmarshalParts is Unmarshal for a value cut at arbitrary places. It saves
// the copy that joining the parts would take.
func UnmarshalParts(parts [][]byte, into any) error {
	registerPacked()
	return unmarshal(parts, into)
}

var buffers sync.Pool // of *bytes.Buffer

// maxPooled keeps one huge message from pinning its buffer.
const maxPooled = 4 << 20

func marshal(v any) ([]byte, error) {
	buf, _ := buffers.Get().(*bytes.Buffer)
	if buf == nil {
		buf = new(bytes.Buffer)
	}
	if err := encode(buf, v); err != nil {
		return nil, err
	}
	if buf.Cap() > maxPooled {
		return buf.Bytes(), nil
	}
	out := bytes.Clone(buf.Bytes())
	buf.Reset()
	buffers.Put(buf)
	return out, nil
}

func encode(w io.Writer, v any) error {
	enc := msgpack.GetEncoder()
	defer msgpack.PutEncoder(enc)
	enc.Reset(w)
	enc.SetCustomStructTag("json")
	enc.UseCompactInts(true)
	return enc.Encode(v)
}

func unmarshal(parts [][]byte, into any) (err error) {
	if err := guard(newReader(parts)); err != nil {
		return err
	}
	// The library lets reflect panic on some well-formed input, such as a nil
	// for a time.
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("msgpack does not fit a %T: %v", into, cause)
		}
	}()
	dec := msgpack.NewDecoder(newReader(parts))
	dec.SetCustomStructTag("json")
	return dec.Decode(into)
}

type counter int

func (c *counter) Write(p []byte) (int, error) {
	*c += counter(len(p))
	return len(p), nil
}

func (c *counter) WriteByte(byte) error {
	*c++
	return nil
}
