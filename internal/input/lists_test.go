package input

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"golang.org/x/text/encoding/charmap"
)

func knownLabel(label string) bool {
	return slices.Contains([]string{"a", "b", "007", "7", "Jon Snow", "Doe, J", "#go", "name"}, label)
}

// listFixture is like fixture. With remote, no graph says which labels exist.
type listFixture struct {
	file, want, says string
	remote           bool
}

func checkList[T any](t *testing.T, read func(string, func(string) bool) ([]T, string, error), format string, fixtures []listFixture) {
	t.Helper()
	for _, f := range fixtures {
		known := knownLabel
		if f.remote {
			known = nil
		}
		items, said, err := read(write(t, f.file), known)
		got := fmt.Sprintf(format, items)
		if err != nil {
			got, said = "", err.Error()
		}
		if got != f.want || !strings.Contains(said, f.says) || f.says == "" && said != "" {
			t.Errorf("%q:\n got %s, saying %q\nwant %s, saying %q", f.file, got, said, f.want, f.says)
		}
	}
}

func labelFixtures() []listFixture {
	return []listFixture{
		{file: "\ufeffa\r\n\r\n b \r\na", want: `["a" "b" "a"]`},
		{file: gzipped("007\n7\n"), want: `["007" "7"]`},
		{file: "Jon Snow\nDoe, J\n\"Doe, J\"\n", want: `["Jon Snow" "Doe, J" "Doe, J"]`},
		{file: "Doe, J\nRoe, R\n", remote: true, want: `["Doe, J" "Roe, R"]`},
		{file: "# seeds\n#go\na\n#go\n", want: `["#go" "a" "#go"]`},
		{file: "typo\na\n", want: `["typo" "a"]`},
		{file: "name\na\n", want: `["name" "a"]`},
		{file: "a\nid\nb\n", want: `["a" "id" "b"]`},
		{file: "Node\na\n", want: `["a"]`, says: `headed "Node"`},
		{file: "node\na\n", remote: true, want: `["a"]`, says: `headed "node"`},
		{file: "paper\n7\n007\n", want: `["7" "007"]`, says: `headed "paper"`},
		{file: "My seeds\n\nnode\na\n", want: `["a"]`, says: "1 row above the header skipped"},
		{file: ",0\n0,a\n1,b\n", want: `["a" "b"]`, says: "headed"},
		{file: "0\na\n", want: `["0" "a"]`},
		{file: "rank;gene\n1;a\n2;b\n", want: `["a" "b"]`, says: `headed "gene"`},
		{file: "a,\nb,\n,\n", want: `["a" "b"]`},
		{file: parquetOf([]struct{ Thing string }{{"Jon Snow"}, {`5" disk`}}), want: `["Jon Snow" "5\" disk"]`, says: `headed "Thing"`},
		{file: workbookOf("", "", "S", rowOf("gene", "rank")+rowOf("Doe, J", "1")), want: `["Doe, J"]`, says: `headed "gene"`},
		{file: snapshotOf(plain), says: "a list must be one table"},
		{file: "\n", says: "no labels"},
	}
}

func pairFixtures() []listFixture {
	return []listFixture{
		{file: "a b\nb a\na b\n", want: `[["a" "b"] ["b" "a"] ["a" "b"]]`},
		{file: "label,target,source\n1,Jon Snow,\"Doe, J\"\n", want: `[["Doe, J" "Jon Snow"]]`, says: "1 column ignored"},
		{file: "u\tv\na\tb\n", want: `[["a" "b"]]`, says: `"u" → "v"`},
		{file: ",u,v\n0,a,b\n", want: `[["a" "b"]]`, says: `"u" → "v"`},
		{file: "a,b,1\nb,a,0\n", remote: true, want: `[["a" "b"] ["b" "a"]]`, says: "columns 1 → 2"},
		{file: "a,typo\nb,a\n", want: `[["a" "typo"] ["b" "a"]]`},
		{file: "a,b\nb\na,a\n", says: "line 2: too few fields"},
	}
}

func seedFixtures() []listFixture {
	return []listFixture{
		{file: "node,weight\na,1\nb,0\na,2.5\n", want: "[{ [a b a] [1 0 2.5]}]"},
		{file: "a 1\nb 2\n", remote: true, want: "[{ [a b] [1 2]}]"},
		{file: "Weight;Node\n0,5;Jon Snow\n", want: "[{ [Jon Snow] [0.5]}]"},
		{file: "set,node,weight\ny,a,1\nx,b,2\ny,b,3\n", want: "[{y [a b] [1 3]} {x [b] [2]}]"},
		{file: "q1,a,1\nq2,b,2\n", want: "[{q1 [a] [1]} {q2 [b] [2]}]"},
		{file: "set,node\nx,7\nx,007\n", want: "[{x [7 007] []}]"},
		{file: "x,a\ny,b\n", want: "[{x [a] []} {y [b] []}]", says: "read as set, node"},
		{file: "disease,gene,score\nflu,a,2\n", want: "[{flu [a] [2]}]", says: "read as set, node, weight"},
		{file: "node,weight,note\na,1,x\nb,2,y\n", want: "[{ [a b] [1 2]}]", says: "read as node, weight"},
		{file: "note,node,weight,set\nhm,a,1,x\n", want: "[{x [a] [1]}]", says: "read as set, node, weight"},
		{file: ",node,weight\n0,a,1\n1,b,2\n", want: "[{ [a b] [1 2]}]", says: "read as node, weight"},
		{file: ",0\na,1\nb,2\n", want: "[{ [a b] [1 2]}]", says: "read as node, weight"},
		{file: "Jon Snow\na\n", want: "[{ [Jon Snow a] []}]"},
		{file: "node,weight\na,1\nb,-2\n", says: `line 3: the weight "-2" is negative`},
		{file: "a,NaN\n", remote: true, says: `line 1: the weight "NaN" is not a number`},
		{file: "a,much\n", says: `line 1: the weight "much" is not a number`},
		{file: "node,weight\na,0\n", says: "all zero"},
		{file: "x,a,1\ny,a,0\n", says: `the set "y" are all zero`},
		{file: "# Source: lab\nx\ta\ny\tb\n", want: "[{x [a] []} {y [b] []}]", says: "read as set, node"},
		{file: "P1 typo\nP2 a\nP2 b\n", want: "[{P1 [typo] []} {P2 [a b] []}]", says: "read as set, node"},
		{file: "P1\ttypo\nP2\ta\n", remote: true, want: "[{P1 [typo] []} {P2 [a] []}]", says: "read as set, node"},
		{file: "x,7\ny,007\n", want: "[{x [7] []} {y [007] []}]", says: "read as set, node"},
		{file: "a,3,0.01\nb,1,0.04\n", want: "[{ [a b] [3 1]}]", says: "--seed-columns 1,3"},
		{file: ",logFC,padj\na,3,0.01\nb,1,0.04\n", want: "[{ [a b] [3 1]}]", says: "--seed-columns 1,3"},
		{file: parquetOf([]struct {
			Gene  string
			Score float64
		}{{"Doe, J", 0.5}, {"a", 2}}), want: "[{ [Doe, J a] [0.5 2]}]", says: "read as node, weight"},
		{file: "x,a,1,2\n", says: "4 columns"},
	}
}

func TestSeedColumns(t *testing.T) {
	const table = "study,gene,change,p\nx,a,3,0.5\ny,b,1,0.25\n"
	for columns, f := range map[string]listFixture{
		"gene":      {want: "[{ [a b] []}]", says: "3 columns ignored"},
		"gene,p":    {want: "[{ [a b] [0.5 0.25]}]", says: "read as node, weight"},
		"1,2":       {want: "[{x [a] []} {y [b] []}]", says: "read as set, node"},
		"study,2,3": {want: "[{x [a] [3]} {y [b] [1]}]", says: "1 column ignored"},
		"gene,q":    {says: `asks for "q"`},
		"2,5":       {says: `asks for "5"`},
		"gene,2":    {says: "one column twice"},
		"1,2,3,4":   {says: "want [SET,]NODE[,WEIGHT]"},
	} {
		f.file = table
		checkList(t, Lists{SeedColumns: columns}.SeedSets, "%v", []listFixture{f})
	}
}

func TestOneEncodingServesListsThatAreUTF8(t *testing.T) {
	checkList(t, Lists{Encoding: "cp1251"}.Labels, "%v", []listFixture{
		{file: encode(charmap.Windows1251, "Москва\n"), want: "[Москва]"},
		{file: "Москва\n", want: "[Москва]"},
	})
}

func TestReadLabels(t *testing.T)          { checkList(t, Lists{}.Labels, "%q", labelFixtures()) }
func TestReadPairs(t *testing.T)           { checkList(t, Lists{}.Pairs, "%q", pairFixtures()) }
func TestReadPersonalization(t *testing.T) { checkList(t, Lists{}.SeedSets, "%v", seedFixtures()) }
