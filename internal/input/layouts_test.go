package input

import (
	"fmt"
	"slices"
	"strings"
	"testing"
)

func in(format string, fixtures []fixture) []fixture {
	for i := range fixtures {
		fixtures[i].opts.InputFormat = format
	}
	return fixtures
}

func tripleFixtures() []fixture {
	return append(in(asTriples, []fixture{
		{name: "WordNet", file: "00260881\t_hypernym\t00260622\n", want: "00260881>00260622", says: "tab-separated triples; no header, columns 1 → 3"},
		{name: "numbers alone", file: "1 7 2\n1 8 3\n", want: "1>2:50 1>3:50", says: "1 column ignored"},
		{name: "with times", file: "a,meets,b,2014-01-02\n", want: "a>b", says: "2 columns ignored"},
		{name: "a header in another order", file: "head,tail,relation\na,b,isa\n", want: "a>b"},
		{name: "two columns", file: "a b\n", says: "want a head, a relation and a tail"},
	}),
		fixture{name: "a header that shows them", file: "e,relation,f\na,isa,b\n", want: "a>b"},
		fixture{name: "a user, an artist and plays", file: "1,cher,20\n1,abba,60\n", want: "1>abba:75 1>cher:25"},
	)
}

func adjacencyFixtures() []fixture {
	const want = "1>2:50 1>3:50 2>1"
	return in(asAdjacency, []fixture{
		{name: "NetworkX", file: "#x.py\n# GMT Mon Jan  1 00:00:00 2024\n# \na b c\nb a\nc\nz\n", want: "a>b:50 a>c:50 b>a z", says: "space-separated adjacency list"},
		{name: "padded", file: "Jon Snow,b,c\nb,,\nc,Jon Snow,\n", want: "Jon Snow>b:50 Jon Snow>c:50 c>Jon Snow"},
		{name: "a colon", file: "1: 2 3\n2: 1\n3:\n", want: want},
		{name: "a colon and commas", file: "1:2,3\n2:1\n", want: want},
		{name: "a tab and commas", file: "1\t2,3\n2\t1\n3\n", want: want},
		{name: "a tab and spaces", file: "1\t2 3\n2\t1\n", want: want},
		{name: "colons in labels", file: "u:1 f:1\n", want: "u:1>f:1"},
		{name: "a header", file: "node,neighbours\na,b,c\n", want: "a>b:50 a>c:50", says: "skipped"},
		{name: "a title above numbers", file: "Who cites whom\n1 2 3\n2 1\n", want: want, says: "skipped"},
		{name: "a title or a row", file: "Club roster\na b\nb a\n", want: "Club>roster a>b b>a", says: "if it is a title"},
		{name: "users and their items", file: "0 0 1\n1\n", opts: Options{Kinds: "u,i"}, want: "u:0>i:0:50 u:0>i:1:50 u:1"},
		{name: "no source", file: "a,b\n,c\n", says: "line 2: a label is empty"},
		{name: "columns", file: "a b\n", opts: Options{Columns: "1,2"}, says: "does not apply"},
	})
}

func sifFixtures() []fixture {
	return in(asSIF, []fixture{
		{name: "spaces", file: "a pp b c\nb pd c\nz\n", want: "a>b:50 a>c:50 b>c z", says: "relations ignored"},
		{name: "tabs", file: "node A\tbinds to\tnode B\nlone one\n", want: "lone one node A>node B"},
		{name: "extended", file: "PARTICIPANT_A\tINTERACTION_TYPE\tPARTICIPANT_B\tPATHWAY\na\tbinds\tb\tp53\n", want: "a>b"},
		{name: "no target", file: "a pp b\nb pp\n", says: `line 2: too few fields: the relation "pp"`},
	})
}

func matrixFixtures() []fixture {
	const want, numbered = "p>p:25 p>q:75 q>p", "0>0:25 0>1:75 1>0"
	return append(in(asMatrix, []fixture{
		{name: "bare", file: "1.0e+00 3.0e+00\n2.0e+00 0.0e+00\n", want: numbered, says: "numbered from 0"},
		{name: "columns labelled", file: "p,q\n1,3\n2,0\n", want: want},
		{name: "columns numbered", file: "0,1\n1,3\n2,0\n", want: numbered},
		{name: "rows labelled", file: "p,1,3\nq,2,0\n", want: want},
		{name: "R without names", file: `"","V1","V2"` + "\n\"1\",0,3\n\"2\",2,0\n", want: "1>2 2>1"},
		{name: "two kinds", file: "who,x,y,z\nann,0,3,1\nbo,1,,NA\n", want: "ann>y:75 ann>z:25 bo>x", says: "1 missing value"},
		{name: "a first row that could be a header", file: "who,x,y\nann,3,1\nbo,0,1\n", want: "ann>x:75 ann>y:25 bo>y"},
		{name: "an empty row below it", file: "who,x,y\nann,3,1\n\nbo,0,1\n", want: "ann>x:75 ann>y:25 bo>y"},
		{name: "an empty row above it", file: "who,x,y\n\nann,3,1\nbo,0,1\n", want: "ann>x:75 ann>y:25 bo>y"},
		{name: "a slip in it", file: "who,x,y\nann,3,l\nbo,0,1\n", says: `line 2: the entry "l"`},
		{name: "totals", file: "who,x\nann,3\nTotal,3\n", want: "Total>x ann>x", says: "may be the totals"},
		{name: "a pivot table", file: "userId,1,2\n1,3.0,1.0\n3,,\n", opts: Options{Kinds: "u,f"}, want: "u:1>f:1:75 u:1>f:2:25 u:3"},
		{name: "unweighted", file: "1 3\n2 0\n", opts: Options{Unweighted: true}, want: "0>0:50 0>1:50 1>0"},
		{name: "signed", file: "0 1\n-1 0\n", opts: Options{Negative: "drop"}, want: "0>1", says: "1 edge of negative weight dropped"},
		{name: "a short row", file: "0 1 1\n1 0\n1 1 0\n", says: "line 2: the row has 2 entries, want 3"},
		{name: "a word", file: ",p,q\np,0,1\nq,x,0\n", says: `line 3: the entry "x" is not a number`},
		{name: "a label twice", file: ",p,q\np,0,1\np,1,0\n", says: `labelled "p"`},
		{name: "too wide", file: strings.Repeat("0 ", maxColumns+1) + "\n", says: "wider than the limit"},
	}), []fixture{
		{name: "pandas", file: ",p,q\np,1,3\nq,2,0\n", want: want, says: "comma-separated matrix"},
		{name: "R's write.table", file: "\"p\" \"q\"\n\"p\" 1 3\n\"q\" 2 0\n", want: want},
		{name: "R's names", file: ",a.b,X7\na b,0,1\n7,1,0\n", want: "7>a b a b>7"},
		{name: "Gephi", file: ";p;q\nq;2;0\np;0,5;1,5\n", want: want, says: "decimal commas"},
		{name: "numbered by pandas", file: ",0,1,2,3\n0,0,1,0,0\n1,0,0,1,0\n2,0,0,0,0\n3,0,0,0,0\n", want: "0>1 1>2 3"},
	}...)
}

func dimacsFixtures() []fixture {
	return []fixture{
		{name: "roads", file: "c 9th challenge\nc\np sp 4 2\na 1 2 3\na 1 3 1\n", want: "1>2:75 1>3:25 4", says: "DIMACS; directed; weights from the lengths"},
		{name: "colouring", file: "p edge 2 1\nn 1 5\ne 1 2\n", want: "1>2 2>1", says: "1 line about nodes ignored"},
		{name: "edges counted twice", file: "p col 2 2\ne 1 2\n", want: "1>2 2>1", says: "it declares 2 edges"},
		{name: "flow", file: "p min 3 2\na 1 2 0 3 9\na 1 3 0 1 -9\n", want: "1>2:75 1>3:25", says: "the capacities"},
		{name: "PACE", file: "p tw 2 1\n1 2\n", want: "1>2 2>1"},
		{name: "a formula", file: "p cnf 2 1\n1 -2 0\n", says: "not a graph"},
		{name: "cut short", file: "p sp 2 2\na 1 2 1\n", says: "truncated"},
		{name: "out of range", file: "p sp 2 1\na 1 3 1\n", says: "line 2"},
		{name: "a size that lies", file: "p sp 2000000000 1\na 1 2 1\n", says: "past the limit"},
	}
}

func metisFixtures() []fixture {
	const star = "1>2:75 1>3:25 2>1 3>1"
	return in(asMETIS, []fixture{
		{name: "an empty line is a node", file: "% note\n3 1\n3\n\n1\n", want: "1>3 2 3>1", says: "undirected, as the file declares; unweighted; 3 nodes, 1 edge, 0 repeats"},
		{name: "edge weights", file: "3 2 1\n2 3 3 1\n1 3\n1 1\n", want: star},
		{name: "all weights", file: "3 2 111 2\n9 8 7 2 3 3 1\n9 8 7 1 3\n9 8 7 1 1\n", want: star, says: "3 node weights ignored"},
		{name: "node weights", file: "2 1 010\n5 2\n5 1\n", want: "1>2 2>1"},
		{name: "last lines left out", file: "3 1\n2\n1\n", want: "1>2 2>1 3"},
		{name: "cut short", file: "3 2\n2 3\n1\n", says: "truncated"},
		{name: "too long", file: "2 1\n2\n1\n1\n", says: "line 4"},
		{name: "weights that differ", file: "2 1 1\n2 3\n1 4\n", says: "not listed alike"},
		{name: "a bad format", file: "2 1 2\n2\n1\n", says: "line 1"},
		{name: "a size that lies", file: "2000000000 1\n2\n1\n", says: "past the limit"},
	})
}

func tableFixtures() []fixture {
	const ring = "a b\nb c\nc a\n"
	return []fixture{
		{name: "MovieLens", file: "1::1::3::978300760\n1::2::1::978302109\n", opts: Options{Columns: "1,2,3", Kinds: "u,f"}, want: "u:1>f:1:75 u:1>f:2:25", says: "::-separated"},
		{name: "double colons and text", file: "a::b: c\n\"d::e\"::a\n", want: "a>b: c d::e>a"},
		{name: "double colons in labels", file: "std::map std::pair\n", want: "std::map>std::pair"},
		{name: "Book-Crossing", file: "\"User-ID\";\"ISBN\";\"Book-Rating\"\n\"276725\";\"034545104X\";\"0\"\n", want: "276725>034545104X"},
		{name: "negative dropped", file: "1,2,4\n1,3,-10\n1,4,0\n", opts: Options{Negative: "drop"}, want: "1>2 3 4", says: "1 zero weight (no edge); 1 edge of negative weight dropped"},
		{name: "signs alone", file: "1,2,4\n1,3,-10\n1,4,1\n", opts: Options{Negative: "drop", Unweighted: true}, want: "1>2:50 1>4:50 3"},
		{name: "a bad action", file: ring, opts: Options{Negative: "abs"}, says: "want refuse or drop"},
		{name: "a bad layout", file: ring, opts: Options{InputFormat: "csv"}, says: "want one of edges,"},
		{name: "a layout that content rules out", file: "*Vertices 2\n*Arcs\n1 2\n", opts: Options{InputFormat: asSIF}, says: "does not apply to a Pajek file"},
		{name: "comments that are no LGL", file: "# train\n1 2\n# 2\n2 1\n", want: "1>2 2>1"},
		{name: "times called from and to", file: "source,target,from,to\na,b,1,2\n", want: "a>b"},
		{name: "headers counted", file: "src,dst\na,b\nsrc,dst\n", want: "a>b", says: "1 repeat of the header skipped"},
	}
}

// streamedLayouts are the fixtures whose edges are also passed on one by one.
func streamedLayouts() []fixture {
	return slices.Concat(kindFixtures(), tableFixtures(), tripleFixtures(), adjacencyFixtures()[:1], sifFixtures()[:1], matrixFixtures()[:9], dimacsFixtures()[:2], metisFixtures()[:3])
}

func TestTables(t *testing.T)         { check(t, tableFixtures()) }
func TestTriples(t *testing.T)        { check(t, tripleFixtures()) }
func TestAdjacencyLists(t *testing.T) { check(t, adjacencyFixtures()) }
func TestSIF(t *testing.T)            { check(t, sifFixtures()) }
func TestMatrices(t *testing.T)       { check(t, matrixFixtures()) }
func TestDIMACS(t *testing.T)         { check(t, dimacsFixtures()) }
func TestMETIS(t *testing.T)          { check(t, metisFixtures()) }

func TestWarnings(t *testing.T) {
	for file, want := range map[string]string{
		"a zoë\nzoe\u0308 a\n":        "1 label kept apart from another only by Unicode form",
		"Ann bo\nANN bo\nann BO\n":    "3 labels kept apart from another only by letter case",
		"a -\nb -\nc -\nd -\na b\n":   `"-" is a node with 4 edges`,
		"3 3\n1 2\n2 3\n3 1\n":        "if it counts the nodes and edges",
		"US NA\nNA FR\nFR US\nUS a\n": "",
	} {
		_, summary, err := readFrom(strings.NewReader(file), Options{})
		if _, notes, _ := strings.Cut(summary, " repeats"); err != nil || !strings.Contains(notes, want) || want == "" && notes != "" {
			t.Errorf("%q: got %q, %v", file, summary, err)
		}
	}
}

func TestAMatrixLongerThanTheSample(t *testing.T) {
	const n = sampleRows + 50
	var file strings.Builder
	for j := range n {
		fmt.Fprint(&file, ",", j)
	}
	for i := range n {
		fmt.Fprint(&file, "\n", i, strings.Repeat(",0", (i+1)%n), ",1", strings.Repeat(",0", n-1-(i+1)%n))
	}
	g, _, err := readFrom(strings.NewReader(file.String()), Options{})
	if got := describe(must(g, err)); g.Edges() != n || !strings.Contains(got, " 249>0 ") {
		t.Errorf("got %s", show(got))
	}
}

func TestFastPathWithKindsChangesNothing(t *testing.T) {
	for _, separator := range []string{",", "::"} {
		list := integerList(35_000, separator, false)
		version := func(first string) string {
			g, _, err := readFrom(strings.NewReader(first+separator+"1\n"+list), Options{Kinds: "u,i"})
			return must(g, err).Version()
		}
		if version("1") != version(`"1"`) {
			t.Errorf("with %s the fast path gives another graph", separator)
		}
	}
}

// fuzzLayout is fuzzGraph for a layout that must be named, with the options that change its reading.
func fuzzLayout(f *testing.F, format string, fixtures []fixture) {
	for i, fixture := range fixtures {
		f.Add(fixture.file[:min(len(fixture.file), 1000)], uint8(i))
	}
	f.Fuzz(func(t *testing.T, file string, bits uint8) {
		checkAnyGraph(t, file, Options{
			InputFormat: format, Kinds: []string{"", "", "u,f", oneKind}[bits%4], Negative: []string{"", "drop"}[bits/4%2],
			Unweighted: bits&8 != 0, Directed: bits&16 != 0,
		})
	})
}

func FuzzTables(f *testing.F) {
	fuzzLayout(f, "", slices.Concat(tableFixtures(), kindFixtures(), matrixFixtures(), matrixMarketFixtures()))
}
func FuzzTriples(f *testing.F)   { fuzzLayout(f, asTriples, tripleFixtures()) }
func FuzzAdjacency(f *testing.F) { fuzzLayout(f, asAdjacency, adjacencyFixtures()) }
func FuzzSIF(f *testing.F)       { fuzzLayout(f, asSIF, sifFixtures()) }
func FuzzMatrix(f *testing.F)    { fuzzLayout(f, asMatrix, matrixFixtures()) }
func FuzzDIMACS(f *testing.F)    { fuzzLayout(f, "", dimacsFixtures()) }
func FuzzMETIS(f *testing.F)     { fuzzLayout(f, asMETIS, metisFixtures()) }

func TestEdgeListsThatLookLikeOtherLayouts(t *testing.T) {
	check(t, []fixture{
		{name: "two edges from write.csv", file: `"","V1","V2"` + "\n\"1\",1,2\n\"2\",2,3\n", want: "1>2 2>3"},
		{name: "row numbers from write.table", file: `"u" "v"` + "\n\"1\" 7 8\n\"2\" 8 9\n", want: "7>8 8>9"},
		{name: "and labels", file: `"who" "whom"` + "\n\"1\" \"a\" \"b\"\n\"2\" \"b\" \"c\"\n", want: "a>b b>c"},
		{name: "an index of text", file: ",userId,movieId\ne1,1,20\ne2,2,30\n", want: "1>20 2>30"},
		{name: "and weights", file: ",u,v,weight\ne1,1,2,3\ne2,1,3,1\n", want: "1>2:75 1>3:25"},
		{name: "a weight is no tail", file: "drug,interaction,score\na,x,3\na,y,1\n", want: "a>x:75 a>y:25"},
		{name: "colons in titles", file: "Alien: Covenant,ann\nRogue One: A Story,bo\n", want: "Alien: Covenant>ann Rogue One: A Story>bo"},
		{name: "colons in places", file: "1:500 7\n1:900 1\n", want: "1:500>7 1:900>1"},
		{name: "colons in every label", file: "a: b:\nb: c:\n", want: "a:>b: b:>c:"},
		{name: "counts above the edges", file: "3 2\n1 2 5\n2 3 4\n", says: "with # before its first row"},
		{name: "and that hint followed", file: "#3 2\n1 2 5\n2 3 4\n", want: "1>2 2>3"},
	})
}
