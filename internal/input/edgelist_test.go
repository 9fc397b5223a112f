package input

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"
)

func separated(separator string) string { return strings.ReplaceAll(plain, " ", separator) }

func edgeListFixtures() []fixture {
	csv := separated(",")
	return []fixture{
		{name: "spaces", file: plain, want: weighted, says: "space-separated"},
		{name: "tabs", file: separated("\t"), want: weighted, says: "tab-separated"},
		{name: "commas", file: csv, want: weighted, says: "comma-separated"},
		{name: "semicolons", file: separated(";"), want: weighted, says: "semicolon-separated"},
		{name: "pipes", file: separated(" | "), want: weighted, says: "pipe-separated"},
		{name: "aligned", file: "  ann   zoë\t1.5\nann 007   0.5 # why\n007  ann 2  \n", want: weighted},
		{name: "tabs and spaces", file: "1 2\t3\n1 3\t1\n", want: "1>2:75 1>3:25"},
		{name: "declared separator", file: "sep=;\na,b;c,d\n", want: "a,b>c,d"},
		{name: "empty rows and columns", file: "\nann,zoë,1.5,\n \n,,,\nann,007,0.5,\n007,ann,2,", want: weighted},
		{name: "labels are text", file: "007 7\nNA null\n1.0 +1\n", want: "007>7 1.0>+1 NA>null"},
		{name: "labels with spaces", file: "Apollo 11,Apollo 12\nApollo 12,Apollo 13\n", want: "Apollo 11>Apollo 12 Apollo 12>Apollo 13"},
		{name: "labels with commas", file: "Doe, J|Roe, R\n", want: "Doe, J>Roe, R"},
		{name: "labels with pipes", file: "gi|1,gi|2\n", want: "gi|1>gi|2"},
		{name: "labels in brackets", file: "<a> <b>\n", want: "<a>><b>"},
		{name: "quotes", file: "\"a, \"\"b\"\"\",\" c\nd\"\n5\" disk,\"Al\" Y\n", want: "5\" disk>\"Al\" Y a, \"b\"> c\nd"},
		{name: "backslashes", file: `"a \"b\"","C:\"` + "\n", want: `a "b">C:\`},
		{name: "hashtags", file: "source,target\n#go,#rust\n# a, comment\n", want: "#go>#rust", says: "1 line starting with # or % read as data"},
		{name: "an edge commented out", file: "a b\n#b c\n", want: "a>b", says: "1 line starting with # or % skipped"},

		{name: "header", file: "Source,Target,Weight\n" + csv, want: weighted, says: `columns "Source" → "Target"; directed; weights from column "Weight"`},
		{name: "any order", file: "WEIGHT,to,x,from\n3,b,,a\n1,c,,a\n", want: "a>b:75 a>c:25"},
		{name: "header behind a hash", file: "# Exported today\n#node1\tnode2\tfusion\tcombined_score\na\tb\t0\t0.9\na\tc\t1\t0.3\n", want: "a>b:75 a>c:25"},
		{name: "a title above a hash", file: "Friends\n#target,source\na,b\n", want: "b>a", says: "1 row above the header skipped"},
		{name: "header on two lines", file: "source,target,\"weight\n(kg)\"\n" + csv, want: weighted},
		{name: "header again", file: "src,dst\na,b\nsrc,dst\nb,a\n", want: "a>b b>a"},
		{name: "title", file: "Friends, by week\nExported by,ann\n\nsource,target,weight\n" + csv, want: weighted, says: "2 rows above the header skipped"},
		{name: "title and no header", file: "Friends\n\n" + csv, want: weighted, says: `the title "Friends" skipped`},
		{name: "pandas index", file: ",source,target\n0,a,b\n1,b,a\n", want: "a>b b>a"},
		{name: "pandas without names", file: ",0,1\n0,5,6\n1,6,5\n", want: "5>6 6>5"},
		{name: "R row names", file: "\"from\" \"to\"\n\"1\" \"a\" \"b\"\n\"2\" \"b\" \"a\"\n", want: "a>b b>a"},
		{name: "Neo4j", file: ":START_ID(P),weight:float,:END_ID(P),:TYPE\na,3,b,KNOWS\na,1,c,KNOWS\n", want: "a>b:75 a>c:25"},
		{name: "paired names", file: "block,from_address,to_address\n9,a,b\n", want: "a>b", says: `column "block" not used`},
		{name: "a source that is provenance", file: "geneA,geneB,source\nTP53,MDM2,lab\n", want: "TP53>MDM2"},
		{name: "unknown names over numbers", file: "u,v\n1,2\n", want: "1>2"},
		{name: "unknown names and a weight", file: "who,whom,weight\n" + csv, want: weighted},
		{name: "labels that look like names", file: "user1 user2\nuser3 user4\n", want: "user1>user2 user3>user4", says: "no header"},
		{name: "nodes called source and target", file: "a source\nsource target\ntarget b\n", want: "a>source source>target target>b"},
		{name: "an unknown third name", file: "u,v,year\n1,2,3\n", says: "--columns"},
		{name: "a missing column", file: "Target,Type\na,Directed\n", says: "--columns"},
		{name: "an adjacency matrix", file: ",a,b,c\na,0,1,0\nb,1,0,1\nc,0,1,0\n", want: "a>b b>a:50 b>c:50 c>b"},

		{name: "Gephi", file: "Source,Target,Type,Id,Weight\na,b,Undirected,0,3\na,c,undirected,1,1\n", want: "a>b:75 a>c:25 b>a c>a", says: "undirected, as the file declares"},
		{name: "Gephi overridden", file: "Source,Target,Type\na,b,Undirected\n", opts: Options{Directed: true}, want: "a>b"},
		{name: "Gephi mixed", file: "Source,Target,Type\na,b,Undirected\nc,a,Directed\nd,e,Undirected\n", want: "a>b b>a c>a d>e e>d", says: "directed and undirected edges; unweighted; 5 nodes, 3 edges"},
		{name: "another kind of type", file: "source,target,type\na,b,friend\n", want: "a>b"},
		{name: "NetworkX", file: "ann zoë {'note': \"a, 'weight': 9}\", 'weight': np.float64(3.0)}\nann 007 {}\n007 ann {}\n", want: weighted, says: `the attribute "weight"`},
		{name: "NetworkX with commas", file: "a,b,{'n': [1, 2], 'w': 3}\na,c,{'w': 1}\n", opts: Options{Columns: "1,2,w"}, want: "a>b:75 a>c:25"},
		{name: "NetworkX without the attribute", file: "a b {'w': 3}\n", opts: Options{Columns: "1,2,cost"}, says: `"cost", which no edge has`},
		{name: "SNAP", file: "# Undirected graph: x.txt\n# Nodes: 2 Edges: 1\n# FromNodeId\tToNodeId\n1\t2\n", want: "1>2 2>1"},
		{name: "SNAP cut short", file: "# Nodes: 3 Edges: 3\n1\t2\n2\t3", says: "truncated"},
		{name: "SNAP sampled", file: "# Nodes: 3 Edges: 3\n1\t2\n", want: "1>2", says: "declares 3 edges"},

		{name: "decimal commas", file: "a;b;1,5\na;c;0,5\n", want: "a>b:75 a>c:25", says: "decimal commas"},
		{name: "decimal commas and spaces", file: "a b 1,5\na c 0,5\n", want: "a>b:75 a>c:25"},
		{name: "decimal commas and pipes", file: "a|b|1,5\na|c|0,5\n", want: "a>b:75 a>c:25"},
		{name: "thousands points", file: "a;b;1.500\na;c;500,0\n", want: "a>b:75 a>c:25"},
		{name: "thousands commas", file: "a,b,\"1,500\"\na,c,500.0\n", want: "a>b:75 a>c:25"},
		{name: "an ambiguous comma", file: "a\tb\t1,500\na\tc\t500\n", says: "line 1: the comma in the weight \"1,500\" may mark decimals or thousands: give --decimal"},
		{name: "a declared comma", file: "a\tb\t1,500\na\tc\t500\n", opts: Options{Decimal: "point"}, want: "a>b:75 a>c:25"},
		{name: "both marks", file: "a;b;1.5\na;c;0,5\n", says: "line 2"},
		{name: "zero weight", file: "a b 0\nc a 1\n", want: "b c>a", says: "1 zero weight"},
		{name: "negative weight", file: "a b 1\nb c 2\nc a -1\n", says: `line 3: the weight "-1" is negative`},
		{name: "NaN weight", file: "a b NaN\nc d 1\n", says: `line 1: the weight "NaN" is not a number`},
		{name: "infinite weight", file: "1 2 1\n2 3 1e999\n", says: "line 2"},
		{name: "missing weight", file: "a,b,1\nb,c,\n", says: "line 2: the weight is missing"},

		{name: "repeats", file: "a b\na b\na b\na c\n", want: "a>b:75 a>c:25", says: "2 repeats (added up)"},
		{name: "dedupe", file: "a b 3\nb a 9\na c 1\n", opts: Options{Dedupe: true, Undirected: true}, want: "a>b:75 a>c:25 b>a c>a", says: "1 repeat (dropped)"},
		{name: "unweighted", file: plain + "007 ann -1\n", opts: Options{Unweighted: true}, want: even, says: "unweighted"},
		{name: "both directions", file: plain, opts: Options{Directed: true, Undirected: true}, says: "contradict"},
		{name: "many columns", file: "2B,410,AER,2965,KZN\n", says: "5 columns and no header to name them: give --columns"},
		{name: "columns by number", file: "2B,410,AER,2965,KZN,,\n2B,410,KZN,\\N,AER,Y,0\n", opts: Options{Columns: "3,5"}, want: "AER>KZN KZN>AER"},
		{name: "columns by name", file: "who,whom\na,b\n", opts: Options{Columns: "Whom, who"}, want: "b>a"},
		{name: "a column that is not there", file: "source,target\na,b\n", opts: Options{Columns: "source,dst"}, says: `"dst", but the columns are "source", "target"`},
		{name: "a column past the last", file: plain, opts: Options{Columns: "1,4"}, says: "columns 1 to 3"},
		{name: "timestamps", file: "1 2 1217567877\n1 3 1217573801\n", says: "timestamps (1217567877): give --unweighted to ignore it, or --columns 1,2,3"},
		{name: "timestamps ignored", file: "1 2 1217567877\n", opts: Options{Unweighted: true}, want: "1>2"},
		{name: "dates", file: "a,b,2024-01-31\n", says: "--columns 1,2"},
		{name: "an unnamed index", file: "0,7,1\n1,7,2\n2,7,3\n3,7,4\n4,7,5\n5,8,1\n6,8,2\n7,8,3\n8,8,4\n9,8,5\n", says: "--columns 2,3"},

		{name: "a short line", file: "a b\nc\nd e\n", says: "line 2: too few fields"},
		{name: "a short first line", file: "a\nb c\nd e\n", says: "line 1: too few fields"},
		{name: "half a last line", file: "a b\nc", says: "truncated"},
		{name: "a long line", file: "a b\nb c\nNew York c\n", says: "line 3: it has 3 fields"},
		{name: "an empty label", file: "a,b\n,c\n", says: "line 2: a label is empty"},
		{name: "an open quote", file: "a,b\n\"c,d\ne,f\n", says: "line 2: a quote is never closed"},
		{name: "a quote closed by accident", file: "a,b\n\"c,d\ne,\"f g\"\n", says: "line 2: a quote is not closed"},
		{name: "empty", says: "no edges"},
		{name: "a header alone", file: "source,target\n", says: "no edges"},
		{name: "JSON", file: "{\n \"nodes\": []}", says: "JSON"},
		{name: "DOT", file: "/* made by hand */\ndigraph {\n a -> b\n}", want: "a>b", says: "DOT"},
		{name: "a web page", file: "<!DOCTYPE html>\n<html><body>404</body></html>", says: "web page"},
	}
}

func TestEdgeLists(t *testing.T) { check(t, edgeListFixtures()) }

func integerList(edges int, separator string, weights bool) string {
	rng := rand.New(rand.NewPCG(1, 2))
	var list []byte
	for i := range edges {
		list = fmt.Appendf(list, "%d%s%d", i/10, separator, rng.IntN(edges/10+1))
		if weights {
			list = fmt.Appendf(list, "%s%g", separator, float64(rng.IntN(9))/4)
		}
		list = append(list, '\n')
	}
	return string(list)
}

// checkFastPath compares a list with the same one read row by row, which a quoted
// label on the first row brings about.
func checkFastPath(t *testing.T, firstRow, rest string) {
	t.Helper()
	outcome := func(first string) string {
		g, summary, err := readFrom(strings.NewReader(first+strings.Repeat(firstRow, sampleRows)+rest), Options{})
		if err != nil {
			return err.Error()
		}
		return summary + g.Version()
	}
	if fast, slow := outcome(firstRow), outcome(`"1"`+firstRow[1:]); fast != slow {
		t.Errorf("the fast path gave %q, and the table %q", fast, slow)
	}
}

func TestFastPathChangesNothing(t *testing.T) {
	for s, separator := range []string{" ", "\t", ",", ", "} {
		for w, weights := range []bool{false, true} {
			list := integerList(35_000, separator, weights)
			row := func(from string) string {
				if weights {
					return from + separator + "2" + separator + "3\n"
				}
				return from + separator + "2\n"
			}
			middle := strings.Index(list[2*batchSize:], "\n") + 2*batchSize + 1
			for o, odd := range []string{"", "\n\n", "# note\n", row("007"), row("18446744073709551617"), "5\n"} {
				if (s+w+o)%3 != 0 {
					continue // each odd row is still met with weights and without
				}
				checkFastPath(t, row("1"), list[:middle]+odd+strings.TrimSpace(list[middle:]))
			}
		}
	}
}

func BenchmarkReadGraph(b *testing.B) {
	list := integerList(1_000_000, "\t", false)
	for name, file := range map[string]string{
		"fast path":  list,
		"row by row": "\"0\"\t0\n" + list,
		"weighted":   integerList(1_000_000, "\t", true),
		"gzip":       gzipped(list),
	} {
		b.Run(name, func(b *testing.B) {
			path := write(b, file)
			for b.Loop() {
				if _, _, err := ReadGraph(b.Context(), path, Options{}); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
