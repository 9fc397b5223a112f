package main

import (
	"fmt"
	"slices"
	"strings"
	"text/tabwriter"

	"gonum.org/v1/gonum/stat"

	"github.com/pprflow/pprflow/tools/internal/turns"
)

// crossesBus names the constants that also pay for encoding and for the bus, so
// that the kernels show only a part of them.
var crossesBus = []string{"Residual", "Score"}

// revise returns the table with the fitted values, and a note for each constant
// that could not simply take one. Such a constant keeps its ratio to the rest, since
// the ratios steer the plan, but is never less than the kernels' own part of it.
func revise(present []constant, fitted map[string]float64) (revised []constant, notes map[string]string) {
	var changes []float64
	notes = map[string]string{}
	for _, c := range present {
		switch value, ok := fitted[c.name]; {
		case slices.Contains(crossesBus, c.name):
			notes[c.name] = fmt.Sprintf("includes the bus: scaled with the rest, and at least the kernels' %s ns", nanoseconds(value))
		case !ok:
			notes[c.name] = "scaled with the rest: the timings do not determine it"
		default:
			changes = append(changes, value/c.seconds)
		}
	}
	scale := 1.0
	if changes != nil {
		scale = stat.GeometricMean(changes, nil)
	}
	for _, c := range present {
		if notes[c.name] == "" {
			c.seconds = fitted[c.name]
		} else {
			c.seconds = max(scale*c.seconds, fitted[c.name])
		}
		revised = append(revised, c)
	}
	return revised, notes
}

// report fits the samples. It returns the two tables side by side, how well the fit
// predicts each kernel, and the declaration to paste.
func report(present []constant, samples []sample) string {
	fitted := fit(samples)
	revised, notes := revise(present, fitted)

	var out strings.Builder
	w := tabwriter.NewWriter(&out, 0, 0, 2, ' ', 0)
	fmt.Fprintln(w, "constant\tpresent (ns)\tfitted (ns)\tratio\t")
	for i, c := range present {
		fmt.Fprintf(w, "%s\t%s\t%s\t%.2f\t%s\n", c.name, nanoseconds(c.seconds), nanoseconds(revised[i].seconds), revised[i].seconds/c.seconds, notes[c.name])
	}

	var kernels []string
	ratios := map[string][]float64{}
	for _, s := range samples {
		if ratios[s.kernel] == nil {
			kernels = append(kernels, s.kernel)
		}
		ratios[s.kernel] = append(ratios[s.kernel], s.predict(fitted)/s.seconds)
	}
	fmt.Fprintln(w, "\npredicted / measured\tsamples\tlowest\tmedian\thighest")
	for _, kernel := range kernels {
		all := ratios[kernel]
		fmt.Fprintf(w, "%s\t%d\t%.2f\t%.2f\t%.2f\n", kernel, len(all), slices.Min(all), turns.Median(all), slices.Max(all))
	}
	_ = w.Flush() // a strings.Builder cannot fail
	return out.String() + "\n// The table.\n" + goSource(revised)
}
