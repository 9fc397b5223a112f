package output

import (
	"fmt"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"
)

// Printable returns label with Go-style escapes in place of whatever a terminal
// would obey or hide: control characters, bidirectional controls, line
// separators and bytes that are not UTF-8.
func Printable(label string) string {
	return escapeRunes(label, func(r rune) bool {
		if r < utf8.RuneSelf {
			return unicode.IsControl(r)
		}
		return unicode.In(r, unicode.Cc, unicode.Bidi_Control, unicode.Zl, unicode.Zp) ||
			r == '\u200b' || r == '\ufeff' || r == '\ufffe' || r == '\uffff'
	})
}

// escapeRunes escapes the invalid bytes of label and the runes that unsafe picks.
func escapeRunes(label string, unsafe func(rune) bool) string {
	var out strings.Builder
	copied := 0
	for i := 0; i < len(label); {
		r, size := utf8.DecodeRuneInString(label[i:])
		if (r == utf8.RuneError && size == 1) || unsafe(r) {
			quoted := strconv.QuoteToASCII(label[i : i+size])
			out.WriteString(label[copied:i])
			out.WriteString(quoted[1 : len(quoted)-1])
			copied = i + size
		}
		i += size
	}
	if copied == 0 {
		return label
	}
	return out.String() + label[copied:]
}

// notifier tells the user of the first label changed for one reason.
type notifier struct{ notice func(string) }

func (n *notifier) changed(format, label string) {
	if n.notice != nil {
		n.notice(fmt.Sprintf(format, label))
		n.notice = nil
	}
}

// validUTF8 writes label's invalid bytes as \xNN, for formats whose strings must
// be UTF-8. The replacement character would make different labels equal.
func (n *notifier) validUTF8(label string) string {
	if utf8.ValidString(label) {
		return label
	}
	n.changed(`labels such as %.40q are not UTF-8, so their odd bytes are written as \xNN; CSV keeps them as they are`, label)
	return escapeRunes(label, func(rune) bool { return false })
}

// guardFormula puts an apostrophe before a label that a spreadsheet would evaluate.
func (n *notifier) guardFormula(label string) string {
	if !isFormula(label) {
		return label
	}
	n.changed("labels such as %.40q would run as formulas in a spreadsheet, so they are written after a '; --raw-labels leaves them as they are", label)
	return "'" + label
}

// isFormula looks past leading blanks, which importers may trim, and knows the
// full-width signs that East Asian spreadsheets accept.
func isFormula(label string) bool {
	text := strings.TrimLeftFunc(label, func(r rune) bool {
		return r <= ' ' || r == '\ufeff' || unicode.IsSpace(r)
	})
	first, size := utf8.DecodeRuneInString(text)
	switch first {
	case '+', '-':
		return len(text) > size && !isDecimal(text)
	case '=', '@', '＝', '＋', '－', '＠':
		return len(text) > size
	}
	return false
}

// isDecimal is stricter than ParseFloat, which also takes -Inf and -0x1p3.
func isDecimal(text string) bool {
	if strings.Trim(text, "0123456789+-.eE") != "" {
		return false
	}
	_, err := strconv.ParseFloat(text, 64)
	return err == nil && !strings.Contains(text, "_")
}
