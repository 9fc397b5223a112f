// Package xmlwalk reads XML element by element, in bounded memory.
package xmlwalk

import (
	"bufio"
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"io"

	"github.com/pprflow/pprflow/internal/phrase"
)

const (
	maxNesting = 100
	// maxToken bounds a tag or a run of text. It allows for the images that yEd embeds.
	maxToken = 1 << 24
	// maxText is where Text stops gathering, far past the longest label.
	maxText = 1 << 20
)

// Walker is a place in a document.
type Walker struct {
	decoder *xml.Decoder
	input   *tokenLimit
	depth   int
}

// New starts outside the root. It takes r for UTF-8, whatever the document declares.
func New(r *bufio.Reader) *Walker {
	w := &Walker{input: &tokenLimit{Reader: r}}
	w.decoder = xml.NewDecoder(w.input)
	w.decoder.CharsetReader = func(_ string, r io.Reader) (io.Reader, error) { return r, nil }
	return w
}

// Line returns the number of the line last read.
func (w *Walker) Line() int {
	line, _ := w.decoder.InputPos()
	return line
}

// Children calls visit for each element within the current one, which visit must read to its end.
func (w *Walker) Children(visit func(xml.StartElement) error) error { return w.walk(visit, nil) }

// Skip reads to the end of the current element.
func (w *Walker) Skip(xml.StartElement) error { return w.Children(w.Skip) }

// Each is Children for the elements of one name. It skips the others.
func (w *Walker) Each(name string, visit func(xml.StartElement) error) error {
	return w.Children(func(e xml.StartElement) error {
		if e.Name.Local != name {
			return w.Skip(e)
		}
		return visit(e)
	})
}

// Text returns the current element's own text, without the spaces around it.
func (w *Walker) Text() (string, error) {
	text, err := w.AppendText(nil)
	return string(bytes.TrimSpace(text)), err
}

// AppendText appends the current element's own text, spaces and all.
func (w *Walker) AppendText(text []byte) ([]byte, error) {
	err := w.walk(w.Skip, &text)
	return text, err
}

func (w *Walker) walk(visit func(xml.StartElement) error, text *[]byte) error {
	if w.depth++; w.depth > maxNesting {
		return fmt.Errorf("elements are nested past the limit of %d", maxNesting)
	}
	defer func() { w.depth-- }()
	for {
		w.input.read = 0
		token, err := w.decoder.Token()
		if errors.Is(err, io.EOF) { // which the decoder gives only outside every element
			return nil
		}
		switch token := token.(type) {
		case xml.StartElement:
			err = visit(token)
		case xml.CharData:
			if text != nil && len(*text) <= maxText {
				*text = append(*text, token...)
			}
		case xml.EndElement:
			return nil
		}
		if err != nil {
			return err
		}
	}
}

// Attribute returns the value of an attribute in any namespace, or "".
func Attribute(e xml.StartElement, name string) string {
	for _, a := range e.Attr {
		if a.Name.Local == name {
			return a.Value
		}
	}
	return ""
}

// tokenLimit stops the XML decoder, which reads byte by byte, from gathering a
// token without end.
type tokenLimit struct {
	*bufio.Reader
	read int
}

// ReadByte implements io.ByteReader.
func (l *tokenLimit) ReadByte() (byte, error) {
	if l.read++; l.read > maxToken {
		return 0, fmt.Errorf("a tag or its text is longer than the limit of %s", phrase.Count(maxToken, "byte"))
	}
	return l.Reader.ReadByte()
}
