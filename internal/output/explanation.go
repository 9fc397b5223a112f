package output

import (
	"fmt"
	"io"
	"strings"

	"github.com/pprflow/pprflow/internal/phrase"
	"github.com/pprflow/pprflow/messages"
)

// WriteExplanation writes an explanation for people to read. Labels come last on each
// line, so the numbers line up whatever their width.
func WriteExplanation(w io.Writer, x *messages.Explanation) error {
	var text strings.Builder
	heading := func(title string) { fmt.Fprintf(&text, "\n%s\n", title) }
	line := func(share float64, what string) {
		percent := ""
		// A path's share is no estimate, so it can pass a score that is one.
		if ratio := share / x.Score; ratio < 1.0005 {
			percent = fmt.Sprintf("%.1f%%", 100*ratio)
		}
		fmt.Fprintf(&text, "  %6s  %-11.6g  %s\n", percent, share, Printable(what))
	}
	list := func(shares messages.Shares) {
		for _, s := range shares.Largest {
			line(s.Share, s.Node)
		}
		if shares.Others > 0 {
			line(shares.Remainder, fmt.Sprintf("(%d %s)", shares.Others, phrase.Plural(shares.Others, "other")))
		}
	}

	fmt.Fprintf(&text, "%s scores %.6g from %s\n", Printable(x.Target), x.Score, Printable(x.Source))
	if seeds := x.Seeds.Largest; len(seeds)+x.Seeds.Others > 1 || len(seeds) == 1 && seeds[0].Node != x.Source {
		heading("By seed")
		list(x.Seeds)
	}
	if x.Score > 0 {
		heading("By first step")
		if x.Start > 0 {
			line(x.Start, "(no step: the walk stops where it starts)")
		}
		list(x.Steps)
	}
	if len(x.Paths) > 0 || x.PathsCut {
		heading("Heaviest paths")
	}
	for _, path := range x.Paths {
		line(path.Share, strings.Join(path.Nodes, " → "))
	}
	if x.PathsCut {
		text.WriteString("  (the search gave up here, so there may be more)\n")
	}
	_, err := io.WriteString(w, text.String())
	return err
}
