package main

import (
	"errors"
	"io"
	"math"
	"math/rand/v2"
	"os"
	"strings"
	"testing"

	"github.com/pprflow/pprflow/internal/graphtest"
)

const costFile = "../../internal/cost/cost.go"

var known = map[string]float64{"Push": 12e-9, "Edge": 2.5e-9, "Touch": 6e-9, "Step": 5e-9}

// synthetic returns samples of the known constants, whose sizes span four orders of
// magnitude, and whose times are off by a factor of about 1 ± noise.
func synthetic(noise float64) (samples []sample) {
	rng := rand.New(rand.NewPCG(1, 0))
	for range 200 {
		pushes := math.Pow(10, 3+4*rng.Float64())
		edges := pushes * math.Pow(30, rng.Float64())
		for _, counted := range []work{
			{"Push": pushes, "Edge": edges},
			{"Push": pushes, "Edge": edges, "Touch": edges * rng.Float64()},
			{"Step": edges},
		} {
			s := sample{kernel: "synthetic", work: counted}
			s.seconds = s.predict(known) * math.Exp(noise*rng.NormFloat64())
			samples = append(samples, s)
		}
	}
	return samples
}

func TestFitRecoversKnownConstants(t *testing.T) {
	for noise, allowed := range map[float64]float64{0: 1e-9, 0.1: 0.08} {
		got := fit(synthetic(noise))
		for name, want := range known {
			if !(math.Abs(got[name]/want-1) <= allowed) {
				t.Errorf("noise %g: %s is %g, want %g", noise, name, got[name], want)
			}
		}
	}
}

func TestFitLeavesOutWhatItCannotDetermine(t *testing.T) {
	got := fit([]sample{
		// These two alone would give Touch a negative cost.
		{work: work{"Edge": 1}, seconds: 2},
		{work: work{"Edge": 1, "Touch": 1}, seconds: 1},
		{work: work{"Step": 0}, seconds: 1},
		{work: work{"Tally": 5}, seconds: 0},
	})
	if want := math.Sqrt2; len(got) != 1 || !(math.Abs(got["Edge"]-want) < 1e-9) {
		t.Errorf("got %v, want only Edge, at %g", got, want)
	}
}

func TestWhatIsNotFittedKeepsItsRatioToTheRest(t *testing.T) {
	present := []constant{{name: "Push", seconds: 1}, {name: "Edge", seconds: 1}, {name: "Step", seconds: 3}, {name: "Score", seconds: 5}, {name: "Residual", seconds: 1}}
	revised, notes := revise(present, map[string]float64{"Push": 1, "Edge": 4, "Score": 0.5, "Residual": 7})
	for i, want := range []float64{1, 4, 6, 10, 7} {
		if c := revised[i]; !(math.Abs(c.seconds-want) < 1e-12) || (notes[c.name] != "") != (i >= 2) {
			t.Errorf("%s is %g with the note %q, want %g", c.name, c.seconds, notes[c.name], want)
		}
	}
}

func TestThePresentTablePrintsAsItsFileHasIt(t *testing.T) {
	table, err := readTable(costFile)
	if err != nil {
		t.Fatal(err)
	}
	if file, err := os.ReadFile(costFile); !strings.Contains(string(file), goSource(table)) {
		t.Errorf("%s (%v) does not hold\n%s", costFile, err, goSource(table))
	}
}

func TestTheKernelsCountEveryConstantAndNoOther(t *testing.T) {
	table, tableErr := readTable(costFile)
	samples, err := measure(t.Context(), graphtest.Random(0, 3000).Graph, 16, 1)
	if err := errors.Join(tableErr, err); err != nil {
		t.Fatal(err)
	}
	counted := work{}
	for _, s := range samples {
		for name, count := range s.work {
			counted[name] += count
		}
	}
	for _, c := range table {
		if !(counted[c.name] > 0) {
			t.Errorf("no kernel counts %s", c.name)
		}
		delete(counted, c.name)
	}
	for _, overhead := range []string{perSource, perStripNode, denseMultiply} {
		delete(counted, overhead)
	}
	if len(counted) > 0 {
		t.Errorf("the table lacks %v", counted)
	}
}

func TestBadArgumentsAreNamed(t *testing.T) {
	for want, args := range map[string][]string{"-runs": {"-runs", "0"}, "absent.txt": {"absent.txt"}} {
		if err := command(t.Context(), args, io.Discard, io.Discard); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%v: got %v", args, err)
		}
	}
}
