package turns

import (
	"fmt"
	"slices"
	"strings"
)

// Header begins a Markdown table of comparisons between two named programs.
func Header(ours, theirs string) string {
	return fmt.Sprintf("| Graph | Work | %[1]s, median (ms) | Slowest | %[2]s, median (ms) | Slowest | %[1]s / %[2]s, median | Worst | Middle half |\n|---|---|%[3]s\n",
		ours, theirs, strings.Repeat("--:|", 7))
}

// Row returns a line of the table that Header begins.
func (t Times) Row(graph, work string) string {
	cells, r := []string{graph, work}, t.Ratios()
	for _, seconds := range [][]float64{t.Ours, t.Theirs} {
		cells = append(cells, Figure(1000*Median(seconds), 3), Figure(1000*slices.Max(seconds), 3))
	}
	return fmt.Sprintf("| %s | **%.2f** | %.2f | %.2f to %.2f |\n", strings.Join(cells, " | "), r.Median, r.Worst, r.Low, r.High)
}
