package wire

import (
	"bytes"
	"encoding/json"
)

// Encoding is one of the two forms in which clients and the service talk.
type Encoding uint8

// The encodings. Their numbers are stored.
const (
	Msgpack Encoding = iota
	JSON
)

// Detect tells the encoding of a message. Every message is a map, and a
// msgpack map starts with a byte that no text starts with; whatever is neither
// counts as JSON, so that a person who typed it can read the complaint.
func Detect(data []byte) Encoding {
	if len(data) > 0 && data[0] >= 0x80 && data[0] <= 0xdf {
		return Msgpack
	}
	return JSON
}

// Marshal encodes one of the types of package messages.
func (e Encoding) Marshal(v any) ([]byte, error) {
	if e != JSON {
		return marshal(v)
	}
	var buf bytes.Buffer
	enc := json.NewEncoder(&buf)
	enc.SetEscapeHTML(false)
	if err := enc.Encode(v); err != nil {
		return nil, err
	}
	return bytes.TrimSuffix(buf.Bytes(), []byte("\n")), nil
}

// Lenient decodes what the service said, in either encoding. It skips unknown
// fields, which a newer service may add.
func Lenient(data []byte, into any) error {
	if Detect(data) == JSON {
		return json.Unmarshal(data, into)
	}
	return unmarshal([][]byte{data}, into)
}
