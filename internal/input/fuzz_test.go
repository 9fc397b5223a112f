package input

import (
	"bytes"
	"context"
	"math"
	"slices"
	"strings"
	"testing"
	"unicode"
	"unicode/utf8"

	"github.com/pprflow/pprflow/internal/graph"
	"github.com/pprflow/pprflow/messages"
)

func checkMessage(t *testing.T, said string, err error) {
	t.Helper()
	if err != nil {
		said = err.Error()
	}
	if strings.ContainsFunc(said, unicode.IsControl) || len(said) > 1<<13 {
		t.Errorf("the message is not one clean line: %q", said)
	}
}

func checkText(t *testing.T, labels ...string) {
	t.Helper()
	for _, label := range labels {
		if label == "" || len(label) > maxLabel || !utf8.ValidString(label) {
			t.Errorf("got the label %q", label)
		}
	}
}

// fuzzGraph asks that any file gives one clean line, and no graph or a sound one.
func fuzzGraph(f *testing.F, fixtures []fixture) {
	for _, fixture := range fixtures {
		f.Add(fixture.file, fixture.opts.Columns, fixture.opts.Unweighted)
	}
	f.Fuzz(func(t *testing.T, file, columns string, unweighted bool) {
		checkAnyGraph(t, file, Options{Columns: columns, Unweighted: unweighted})
	})
}

func checkAnyGraph(t *testing.T, file string, opts Options) {
	g, summary, err := readFrom(strings.NewReader(file), opts)
	if checkMessage(t, summary, err); err != nil {
		return
	}
	for v := range uint32(min(g.Nodes(), 1000)) {
		checkText(t, g.Label(v))
	}
	var snapshot bytes.Buffer
	must(g.WriteTo(&snapshot))
	if _, err := graph.Read(snapshot.Bytes()); err != nil {
		t.Error(err)
	}
}

func FuzzEdgeList(f *testing.F)     { fuzzGraph(f, edgeListFixtures()) }
func FuzzMatrixMarket(f *testing.F) { fuzzGraph(f, matrixMarketFixtures()) }
func FuzzKONECT(f *testing.F)       { fuzzGraph(f, konectFixtures()) }
func FuzzPajek(f *testing.F)        { fuzzGraph(f, pajekFixtures()) }
func FuzzGML(f *testing.F)          { fuzzGraph(f, gmlFixtures()) }
func FuzzGraphML(f *testing.F)      { fuzzGraph(f, graphMLFixtures()) }
func FuzzParquet(f *testing.F)      { fuzzGraph(f, parquetFixtures()) }

func FuzzFastPath(f *testing.F) {
	f.Add("3 4\n\n0 00\n", uint8(0))
	f.Add("3\t4\t1e3\n4\t 5\t.5 \n5\t6\t-0\n", uint8(1))
	f.Add("3;4;1.500\n4;5;0,5\n", uint8(2))
	f.Fuzz(func(t *testing.T, rest string, kind uint8) {
		checkFastPath(t, []string{"1 2\n", "1\t2\t3\n", "1;2;3\n"}[kind%3], rest)
	})
}

func fuzzList[T any](f *testing.F, fixtures []listFixture, parse listParser[T], check func(*testing.T, T)) {
	for _, fixture := range fixtures {
		f.Add(fixture.file, fixture.remote)
	}
	f.Fuzz(func(t *testing.T, file string, remote bool) {
		known := knownLabel
		if remote {
			known = nil
		}
		src, err := (&source{ctx: context.Background(), name: "file"}).start(strings.NewReader(file))
		if checkMessage(t, "", err); err != nil {
			return
		}
		defer src.close()
		items, notice, err := parseList(src, "", known, parse)
		checkMessage(t, notice, err)
		for _, item := range items {
			check(t, item)
		}
	})
}

func FuzzLabels(f *testing.F) {
	fuzzList(f, labelFixtures(), parseLabels, func(t *testing.T, label string) { checkText(t, label) })
}

func FuzzPairs(f *testing.F) {
	fuzzList(f, pairFixtures(), parsePairs, func(t *testing.T, pair []string) { checkText(t, pair[0], pair[1]) })
}

func FuzzPersonalization(f *testing.F) {
	fuzzList(f, seedFixtures(), Lists{}.parseSeedSets, func(t *testing.T, set messages.SeedSet) {
		checkText(t, set.Nodes...)
		if w := set.Weights; w != nil && (len(w) != len(set.Nodes) || !(slices.Min(w) >= 0) || slices.Max(w) == 0 || math.IsInf(slices.Max(w), 0)) {
			t.Errorf("got the weights %v for %q", w, set.Nodes)
		}
	})
}
