package cli

import (
	"context"
	"fmt"
	"io"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/spf13/cobra"

	"github.com/pprflow/pprflow/internal/output"
)

// listing completes a command that fetches something from a service, and shows
// it as tables or, with --json, as it is.
func listing[T any](cmd *cobra.Command, n int, fetch func(context.Context, *nats.Conn, []string) (T, error), show func(table, T)) *cobra.Command {
	asJSON := cmd.Flags().Bool("json", false, "write JSON")
	return onServer(cmd, n, func(ctx context.Context, nc *nats.Conn, args []string) error {
		value, err := fetch(ctx, nc, args)
		if err != nil {
			return err
		}
		return writeOut(ctx, "", func(w io.Writer) error {
			if *asJSON {
				return writeJSON(w, value)
			}
			var text strings.Builder
			columns := tabwriter.NewWriter(&text, 0, 0, 2, ' ', 0)
			show(table{columns}, value)
			_ = columns.Flush() // a Builder takes every write
			_, err := io.WriteString(w, text.String())
			return err
		})
	})
}

// table lines cells up in columns. Nothing in a cell can drive the terminal.
type table struct{ w io.Writer }

// row adds a line. One with no cells starts a new table.
func (t table) row(cells ...any) {
	texts := make([]string, len(cells))
	for i, cell := range cells {
		switch value := cell.(type) {
		case time.Time:
			cell = value.Local().Format(time.DateTime)
		case float64:
			cell = fmt.Sprintf("%.3f", value)
		}
		texts[i] = output.Printable(fmt.Sprint(cell))
	}
	fmt.Fprintln(t.w, strings.TrimRight(strings.Join(texts, "\t"), "\t"))
}

// shortVersion is as much of a content hash as a person needs.
func shortVersion(version string) string { return version[:min(len(version), 12)] }
