package input

import (
	"errors"
	"fmt"
	"io"
	"strings"
	"testing"
)

const sampleGEXF = `<?xml version="1.0" encoding="UTF-8"?>
<gexf xmlns="http://gexf.net/1.3" version="1.3"><meta><creator>x</creator></meta>
<graph defaultedgetype="directed">
<attributes class="edge"><attribute id="0" title="Cost" type="double"><default>1</default></attribute></attributes>
<nodes><node id="1" label="ann"><nodes><node id="2" label="zoë"/></nodes></node><node id="007"/><node id="4" label="lone"/></nodes>
<edges>
<edge source="1" target="2" weight="3.0"/>
<edge source="1" target="007"><attvalues><attvalue for="0" value="3"/></attvalues></edge>
<edge source="007" target="1"/>
</edges></graph></gexf>`

func gexfFixtures() []fixture {
	edges := func(list string) string { return "<gexf><graph><edges>" + list + "</edges></graph></gexf>" }
	return []fixture{
		{name: "GEXF", file: sampleGEXF, want: "007>ann ann>007:25 ann>zoë:75 lone", says: `GEXF; nodes by label; directed; weights from the attribute "weight"`},
		{name: "another weight", file: sampleGEXF, opts: Options{Columns: "source,target,cost"}, want: "007>ann ann>007:75 ann>zoë:25 lone"},
		{name: "one label twice", file: strings.Replace(sampleGEXF, "lone", "ann", 1), want: "007>1 1>007:25 1>2:75 4", says: "two are labelled"},
		{name: "undirected by default", file: edges(`<edge source="a" target="b"/>`), want: "a>b b>a"},
		{name: "mixed", file: edges(`<edge source="a" target="b" type="mutual"/><edge source="c" target="a" type="directed"/>`), want: "a>b b>a c>a"},
		{name: "weights over time", file: edges(`<edge source="a" target="b"><attvalues><attvalue for="weight" value="1"/><attvalue for="weight" value="2"/></attvalues></edge>`), says: "changes over time"},
		{name: "negative", file: edges("\n" + `<edge source="a" target="b" weight="-1"/>`), says: `line 2: the weight "-1" is negative`},
		{name: "negative dropped", file: edges(`<edge source="a" target="b" weight="-1"/>`), opts: Options{Negative: "drop", Unweighted: true}, want: "a b", says: "1 edge of negative weight dropped"},
		{name: "kinds", file: sampleGEXF, opts: Options{Kinds: "a,b"}, says: "--kinds does not apply to a GEXF file"},
	}
}

const sampleDOT = `/* a graph */ DiGraph "x" {
	rankdir = LR; node [shape=box]; graph [label=<<b>x</b>>]
	// a comment
	ann:out:n -> "zo" + "ë" [color="a]b", weight=3][style=bold]
	subgraph cluster { edge [weight=1]; ann -> "007" -> ann }
	lone [label="alone"]
}`

func dotFixtures() []fixture {
	return []fixture{
		{name: "DOT", file: sampleDOT, want: "007>ann ann>007:25 ann>zoë:75 lone", says: `DOT; nodes by id; directed; weights from the attribute "weight"`},
		{name: "groups", file: "digraph { {a, b} -> {c; d -> e} }", want: "a>c:33 a>d:33 a>e:33 b>c:33 b>d:33 b>e:33 d>e"},
		{name: "a subgraph again", file: "digraph { subgraph s {a} c -> subgraph s {b} }", want: "c>a:50 c>b:50"},
		{name: "defaults end with their subgraph", file: "digraph { edge [weight=2] { edge [weight=6] a -> b } a -> c }", want: "a>b:75 a>c:25"},
		{name: "undirected", file: "graph\n{1--2.5}", want: "1>2.5 2.5>1"},
		{name: "strict", file: "strict graph { a -- b; b -- a [weight=3]; a -- c }", want: "a>b:75 a>c:25 b>a c>a", says: "1 repeat dropped"},
		{name: "ids made up", file: `digraph { Node1 [label="a\"b"]; Node1 -> Node2 [dir=back] }`, want: `a"b>Node2`, says: "1 edge read as written"},
		{name: "an edge of NetworkX", file: "graph theory {'weight': 2}\n", want: "graph>theory"},
		{name: "a name that Graphviz would split", file: "digraph {\na -> lib.go }", says: `line 2: the name that starts with "lib" needs quotes`},
		{name: "the wrong arrow", file: "graph {\n\na -> b }", says: `line 3: found "->"`},
		{name: "negative", file: "digraph {\na -> b [weight=-1] }", says: `line 2: the weight "-1" is negative`},
		{name: "negative dropped", file: "graph { a -- b [weight=-1] }", opts: Options{Negative: "drop", Unweighted: true}, want: "a b", says: "1 edge of negative weight dropped"},
		{name: "two graphs", file: "graph {a} graph {b}", says: "a second graph"},
	}
}

const sampleNodeLink = `{"directed": true, "multigraph": false, "graph": {"nodes": [1], "name": "NaN \" NaN"},
"edges": [{"source": "ann", "target": "zoë", "weight": 1.5}, {"source": "ann", "target": "007", "weight": 5e-1}, {"source": "007", "target": "ann"}],
"nodes": [{"id": "ann", "age": NaN}, {"id": "zoë", "age": -Infinity}, {"id": "007"}, {"id": "lone"}]}`

func nodeLinkFixtures() []fixture {
	return []fixture{
		{name: "NetworkX", file: sampleNodeLink, want: weighted + " lone", says: `node-link JSON; nodes by id; directed; weights from the attribute "weight"`},
		{name: "undirected", file: `{"nodes": [{"id": 1}, {"id": 0}, {"id": 2}], "links": [{"source": 0, "target": 2}], "directed": false}`, want: "0>2 1 2>0"},
		{name: "D3", file: `{"nodes": [{"name": "a"}, {"name": "b"}, {"name": "c"}], "links": [{"source": 0, "target": 1, "value": 3}, {"source": 0, "target": 2, "value": 1}]}`, want: "a>b:75 a>c:25", says: "gives no direction"},
		{name: "places beside ids", file: `{"nodes": [{"id": "a"}, {"id": "b"}], "links": [{"source": 1, "target": 0}]}`, want: "b>a", says: "by their place"},
		{name: "names", file: `{"nodes": [{"name": "a"}, {"name": "b"}], "links": [{"source": "b", "target": {"name": "a"}}]}`, want: "b>a", says: "ends by name"},
		{name: "one name twice", file: `{"nodes": [{"name": "a"}, {"name": "a"}], "links": [{"source": 1, "target": 0}]}`, want: "1>0", says: "two are labelled"},
		{name: "tuples and long numbers", file: `{"links": [{"source": [0, 1], "target": 9007199254740993}]}`, want: "[0,1]>9007199254740993"},
		{name: "Cytoscape", file: `{"elements": {"nodes": [{"data": {"id": "a"}}, {"data": {"id": "b"}}], "edges": [{"data": {"source": "a", "target": "b"}}]}}`, want: "a>b"},
		{name: "an unused number", file: `[{"from": "a", "to": "b", "cost": 3}, {"from": "a", "to": "c", "cost": 1}]`, want: "a>b:50 a>c:50", says: `"cost" not used`},
		{name: "that number used", file: `[{"from": "a", "to": "b", "cost": 3}, {"from": "a", "to": "c", "cost": 1}]`, opts: Options{Columns: "source,target,cost"}, want: "a>b:75 a>c:25"},
		{name: "negative dropped", file: `[{"source": "a", "target": "b", "value": -1}]`, opts: Options{Negative: "drop", Unweighted: true}, want: "a b", says: "1 edge of negative weight dropped"},
		{name: "null weight", file: `[{"source": "a", "target": "b", "weight": null}]`, says: `edge 1: the weight "null" is not a number`},
		{name: "unknown end", file: `{"nodes": [{"id": "a"}], "links": [{"source": "a", "target": "b"}]}`, says: `refers to "b"`},
		{name: "one id twice", file: `{"nodes": [{"id": 1}, {"id": "1"}], "links": []}`, says: "two nodes have the id"},
		{name: "malformed", file: "{\"links\": [\n\n{'source': 1}]}\n", says: "line 3: the JSON is malformed"},
		{name: "comments and a fence", file: "```json\n// \"note\n[{\"from\": \"u://a\", \"to\": \"#b\"}] // end\n```\n", want: "u://a>#b"},
		{name: "JSON lines", file: `{"source": 1, "target": 2}` + "\n" + `{"source": 2, "target": 1}`, says: "JSON lines"},
		{name: "JSON-LD", file: `{"@context": {}}`, says: "JSON-LD"},
		{name: "other JSON", file: `{"a": ["b"]}`, says: `JSON with the keys "a" and no list of edges`},
	}
}

func nTriplesFixtures() []fixture {
	const file = "# note\n<u:a> <u:p> <u:zo\\u00EB> .\n_:b1 <u:p> <u:a> <u:graph> . # a quad\n<u:a><u:p>_:b1.\n" +
		`<u:a> <u:name> "A \" <u:b> ."@en-GB .` + "\n" + `<u:c> <u:age> "7"^^<u:int>.` + "\n"
	return []fixture{
		{name: "N-Triples", file: file, want: "_:b1>u:a u:a>_:b1:50 u:a>u:zoë:50 u:c", says: "2 triples to a literal dropped"},
		{name: "as a table", file: "<u:a> <u:p> <u:b> .\n", opts: Options{Columns: "1,3"}, want: "<u:a>><u:b>", says: "without --columns"},
		{name: "labels in brackets", file: "<a> <b>\n", want: "<a>><b>"},
		{name: "malformed", file: file + "<u:a> <u:p> 7 .\n", says: "line 7: found"},
		{name: "cut short", file: file + "<u:a> <u:p> <u:", says: "truncated"},
		{name: "Turtle", file: "@prefix u: <u:> .\nu:a u:p u:b .\n", says: "Turtle: convert"},
		{name: "Turtle with no prefix", file: "<u:a> <u:p> <u:b> ;\n <u:q> <u:c> .\n", says: "Turtle: convert"},
	}
}

func TestGEXF(t *testing.T)     { check(t, gexfFixtures()) }
func TestDOT(t *testing.T)      { check(t, dotFixtures()) }
func TestNodeLink(t *testing.T) { check(t, nodeLinkFixtures()) }
func TestNTriples(t *testing.T) { check(t, nTriplesFixtures()) }

func FuzzGEXF(f *testing.F)     { fuzzGraph(f, gexfFixtures()) }
func FuzzDOT(f *testing.F)      { fuzzGraph(f, dotFixtures()) }
func FuzzNodeLink(f *testing.F) { fuzzGraph(f, nodeLinkFixtures()) }
func FuzzNTriples(f *testing.F) { fuzzGraph(f, nTriplesFixtures()) }

func TestEveryCutIsCalledTruncated(t *testing.T) {
	for _, file := range []string{sampleGEXF, sampleDOT, strings.NewReplacer("NaN", "1", "-Infinity", "2").Replace(sampleNodeLink), testdata("edges.txt.xz"), testdata("scipy.npz"), arrayOf("<i8", "2, 3", 0, 0, 2, 1, 2, 0)} {
		for size := 50; size < len(file); size += 17 {
			if _, _, err := readFrom(strings.NewReader(file[:size]), Options{}); !errors.Is(err, errTruncated) {
				t.Errorf("%s cut to %d bytes: got %v", show(file), size, err)
			}
		}
	}
}

func TestDocumentLimits(t *testing.T) {
	var group strings.Builder
	for v := range 3200 {
		fmt.Fprint(&group, v, " ")
	}
	for _, c := range []struct{ start, repeated, says string }{
		{"digraph {", "{", "nested past the limit"},
		{"digraph {\"", "x", "longer than the limit"},
		{"digraph {{" + group.String() + "} -> {" + group.String() + "}", " ", "10 million"},
		{`{"a":`, "[", "nested past the limit"},
		{`{"a":"`, "xxxxxxxxxxxxxxxx", "longer than the limit"},
		{"<gexf><graph>", "<nodes><node id='a'>", "nested past the limit"},
	} {
		rest := strings.NewReader(strings.Repeat(c.repeated, 1<<20+1<<16))
		if _, _, err := readFrom(io.MultiReader(strings.NewReader(c.start), rest), Options{}); err == nil || !strings.Contains(err.Error(), c.says) {
			t.Errorf("%s: got %v, want %q", show(c.start+c.repeated), err, c.says)
		}
	}
}

func TestOtherKindsAreNamed(t *testing.T) {
	check(t, []fixture{
		{name: "xls", file: "\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1\x00", says: ".xls"},
		{name: "ods", file: zipOf("mimetype", "", "content.xml", ""), says: "OpenDocument"},
		{name: "PyTorch", file: zipOf("x/data.pkl", "", "x/version", "3"), says: "PyTorch"},
		{name: "pickle", file: gzipped("\x80\x04\x95\x00"), says: "pickle"},
		{name: "RDS", file: gzipped("X\n\x00\x00\x00\x03\x00\x04"), says: "R data"},
		{name: "ORC", file: "ORC\x11\x00\x00\x0a\x06", says: "ORC"},
		{name: "genes that look like marks", file: "ORC1 FEA1\n", want: "ORC1>FEA1"},
		{name: "graph-tool", file: "⛾ gt\x01\x00", says: "graph-tool"},
		{name: "in an archive", file: zipOf("g.h5", "\x89HDF\r\n\x1a\n"), says: "file/g.h5: the file is HDF5"},
		{name: "RDF/XML", file: `<rdf:RDF xmlns:rdf="u:"></rdf:RDF>`, says: "RDF/XML"},
		{name: "XML with no declaration", file: "<rows>\n<row a='1'/>\n</rows>\n", says: `XML of the kind "rows"`},
		{name: "a storage error", file: `<?xml version="1.0"?><Error><Code>NoSuchKey</Code></Error>`, says: "failed download"},
		{name: "a page", file: "<!DOCTYPE html>\n<html lang=en><p>404", says: "web page"},
	})
}
