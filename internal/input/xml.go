package input

import (
	"encoding/xml"
	"errors"
	"fmt"
	"strings"

	"github.com/pprflow/pprflow/internal/input/xmlwalk"
)

var errSecondGraph = errors.New("a second graph starts here: keep one in a file")

// isXML passes over edge lists whose labels are in angle brackets.
func isXML(head []byte) bool {
	for line := range content(head) {
		start := strings.ToLower(string(line[:min(len(line), 200)]))
		if hasPrefix(start, "<?xml", "<!--", "<!doctype", "<graphml", "<gexf", "<html", "<head>", "<body") {
			return true
		}
		// Any other root shows by a namespace, or by its end tag.
		name, _, _ := strings.Cut(strings.Fields(start + " .")[0][1:], ">")
		return start[0] == '<' && (strings.Contains(start, " xmlns") || strings.Contains(strings.ToLower(string(head)), "</"+name+">"))
	}
	return false
}

// readXML picks the parser that the root element calls for.
func readXML(t *text, c *collector) error {
	// Few pages are well-formed XML, so the decoder may never reach the root.
	if start := strings.ToLower(string(trim(t.head()))); hasPrefix(start, "<!doctype html", "<html") {
		return errWebPage
	}
	w := xmlwalk.New(t.Reader)
	err := w.Children(func(root xml.StartElement) error {
		if c.format != "" {
			return errSecondGraph
		}
		switch strings.ToLower(root.Name.Local) {
		case "graphml":
			return readGraphML(w, c)
		case "gexf":
			return readGEXF(w, c)
		}
		return foreignXML(root.Name.Local)
	})
	if syntax, ok := errors.AsType[*xml.SyntaxError](err); ok {
		if strings.HasPrefix(syntax.Msg, "unexpected EOF") {
			return fmt.Errorf("%w: it ends on line %d, inside an element", errTruncated, w.Line())
		}
		err = fmt.Errorf("the XML is malformed: %s", show(syntax.Msg))
	}
	if err != nil {
		return atLine(w.Line(), err)
	}
	return c.checkWeightFound()
}
