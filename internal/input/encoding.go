package input

import (
	"bytes"
	"fmt"
	"io"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/japanese"
	"golang.org/x/text/encoding/korean"
	"golang.org/x/text/encoding/simplifiedchinese"
	"golang.org/x/text/encoding/traditionalchinese"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// decode converts src to UTF-8. A byte-order mark decides, then the given name,
// then what the first bytes show.
func decode(src *source, name string) (io.Reader, error) {
	if marked, size := byteOrderMark(src.head()); size > 0 {
		name = marked
		_, _ = src.Discard(size) // head has buffered it
	} else if name == "" {
		name = evidentEncoding(src.head())
	} else if isEvidentlyUTF8(src) {
		// One name covers a graph and its lists, of which some may be UTF-8.
		if enc, _ := encodingNamed(name); enc != nil {
			src.layers = append(src.layers, "UTF-8 rather than "+name)
		}
		return src, nil
	}
	enc, ok := encodingNamed(name)
	switch {
	case !ok:
		return nil, fmt.Errorf("it declares the unknown encoding %s: give --encoding", show(name))
	case enc == nil:
		return src, nil
	}
	src.layers = append(src.layers, name)
	return enc.NewDecoder().Reader(src), nil
}

// isEvidentlyUTF8 reports whether the content starts as UTF-8 that is more than ASCII, which
// text in another encoding hardly ever does.
func isEvidentlyUTF8(src *source) bool {
	head := src.head()
	if !src.arriving {
		head, _ = src.Peek(sourceBuffer) // an error comes again with the next read
	}
	if src.arriving || len(head) == sourceBuffer {
		head = head[:bytes.LastIndexByte(head, '\n')+1]
	}
	return utf8.Valid(head) && utf8.RuneCount(head) < len(head) && bytes.IndexByte(head, 0) < 0
}

func checkEncoding(name string) error {
	if _, ok := encodingNamed(name); !ok {
		return badOption("encoding", "--encoding is %s, want a name such as utf-8, utf-16, windows-1252, iso-8859-2 or shift-jis", show(name))
	}
	return nil
}

func byteOrderMark(head []byte) (name string, size int) {
	for _, m := range []struct{ mark, name string }{
		{"\xef\xbb\xbf", "UTF-8"},
		{"\xff\xfe\x00\x00", "UTF-32LE"}, {"\x00\x00\xfe\xff", "UTF-32BE"},
		{"\xff\xfe", "UTF-16LE"}, {"\xfe\xff", "UTF-16BE"},
	} {
		if bytes.HasPrefix(head, []byte(m.mark)) {
			return m.name, len(m.mark)
		}
	}
	return "", 0
}

// evidentEncoding recognises UTF-16 by the zero half of each Latin letter, and
// reads the declaration of an XML file.
func evidentEncoding(head []byte) string {
	var zeros [2]int
	for i, c := range head {
		if c == 0 {
			zeros[i%2]++
		}
	}
	switch most := max(len(head)/4, 1); {
	case zeros[1] > most && zeros[0] == 0:
		return "UTF-16LE"
	case zeros[0] > most && zeros[1] == 0:
		return "UTF-16BE"
	}
	if declaration, _, ok := strings.Cut(string(head), "?>"); ok && strings.HasPrefix(declaration, "<?xml") {
		_, rest, _ := strings.Cut(declaration, "encoding")
		words := strings.FieldsFunc(rest, func(r rune) bool { return strings.ContainsRune("= \"'\t\r\n", r) })
		// A declaration that could be read as ASCII is not UTF-16, whatever it says.
		if len(words) > 0 && !strings.HasPrefix(squeeze(words[0]), "utf") {
			return words[0]
		}
	}
	return ""
}

// encodingNamed returns nil for UTF-8, which needs no decoder. It stands in for
// the indexes of x/text, which build their maps whenever the program starts.
func encodingNamed(name string) (enc encoding.Encoding, ok bool) {
	switch name = squeeze(name); name {
	case "", "utf8", "utf8sig", "ascii", "usascii":
		return nil, true
	case "utf16", "utf16le":
		return unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM), true
	case "utf16be":
		return unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM), true
	case "utf32", "utf32le":
		return utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM), true
	case "utf32be":
		return utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM), true
	case "shiftjis", "sjis", "cp932", "windows932", "windows31j":
		return japanese.ShiftJIS, true
	case "eucjp":
		return japanese.EUCJP, true
	case "gbk", "gb2312", "gb18030", "cp936", "windows936":
		return simplifiedchinese.GB18030, true
	case "big5", "cp950", "windows950":
		return traditionalchinese.Big5, true
	case "euckr", "cp949", "windows949":
		return korean.EUCKR, true
	case "latin1":
		return charmap.ISO8859_1, true
	case "latin2":
		return charmap.ISO8859_2, true
	case "macroman":
		return charmap.Macintosh, true
	}
	number := strings.TrimPrefix(name, "cp")
	for _, enc := range charmap.All {
		if known := squeeze(fmt.Sprint(enc)); known == name || known == "windows"+number || known == "ibmcodepage"+number {
			return enc, true
		}
	}
	return nil, false
}
