package input

import (
	"bytes"
	"errors"
	"runtime"
	"strings"
	"testing"

	"github.com/parquet-go/parquet-go"
)

func matrixMarketFixtures() []fixture {
	const banner = "%%MatrixMarket matrix "
	return []fixture{
		{name: "general", file: banner + "coordinate real general\n% note\n4 4 2\n1 2 1.5\n1 3 .5\n", want: "1>2:75 1>3:25 4", says: "MatrixMarket; directed; weights from the entries"},
		{name: "symmetric pattern", file: banner + "coordinate pattern symmetric\n2 2 2\n2 1\n1 1\n", want: "1>1:50 1>2:50 2>1"},
		{name: "array", file: banner + "array integer general\n2 2\n1\n0\n3\n0\n", want: "1>1:25 1>2:75"},
		{name: "symmetric array", file: banner + "array real symmetric\n2 2\n0\n3\n1\n", want: "1>2 2>1:75 2>2:25"},
		{name: "negative", file: banner + "coordinate real general\n2 2 1\n1 2 -.5\n", says: "line 3: the weight \"-.5\" is negative"},
		{name: "complex", file: banner + "coordinate complex general\n2 2 1\n1 2 1 1\n", says: "--unweighted"},
		{name: "complex ignored", file: banner + "coordinate complex general\n2 2 1\n1 2 1 1\n", opts: Options{Unweighted: true}, want: "1>2"},
		{name: "not square", file: banner + "coordinate pattern general\n2 3 1\n1 2\n", says: "square"},
		{name: "out of range", file: banner + "coordinate pattern general\n2 2 1\n0 2\n", says: "line 3: the node \"0\""},
		{name: "too few", file: banner + "coordinate pattern general\n2 2 2\n1 2\n", says: "truncated"},
		{name: "too many", file: banner + "coordinate pattern general\n2 2 1\n1 2\n2 1\n", says: "line 4"},
		{name: "sizes that lie", file: banner + "coordinate pattern general\n2000000000 2000000000 9000000000\n1 2\n", says: "truncated"},
	}
}

func konectFixtures() []fixture {
	return []fixture{
		{name: "weights and times", file: "% asym posweighted\n% 2 4 4\n1 2 3 1217567877\n1\t3 1 1217567878\n", want: "1>2:75 1>3:25 4", says: "KONECT"},
		{name: "symmetric", file: "% sym unweighted\n1 2 \n", want: "1>2 2>1"},
		{name: "bipartite", file: "% bip unweighted\n% 1 1 1\n1 1\n", want: "1>right:1 right:1>1", says: "bipartite"},
		{name: "signed", file: "% asym signed\n1 2 -1\n", says: "line 2: the weight \"-1\" is negative"},
		{name: "cut short", file: "% asym unweighted\n% 3 3 3\n1 2\n2 3", says: "truncated"},
		{name: "a size that lies", file: "% asym unweighted\n% 1 2000000000 2000000000\n1 2\n", says: "past the limit"},
	}
}

func pajekFixtures() []fixture {
	const vertices = "% note\n*Network x\n*Vertices 4\n 1 \"ann\" 0.1 0.2\n2 zoë\n3 \"007\" ic Red\n"
	return []fixture{
		{name: "arcs", file: vertices + "*Arcs :1 \"likes\"\n1 2 3 c Blue\n1 3 c Red\n3 1\n*Edges\n", want: "007>ann 4 ann>007:25 ann>zoë:75", says: "Pajek; directed"},
		{name: "edges after empty arcs", file: "*vertices 2\n*arcs\n*edges\n1 2\n", want: "1>2 2>1", says: "undirected"},
		{name: "both", file: "*Vertices 3\n*Edges\n1 2\n*Arcs\n3 1\n", want: "1>2 2>1 3>1"},
		{name: "lists", file: "*Vertices 3\n*Arcslist\n1 2 3\n", want: "1>2:50 1>3:50"},
		{name: "matrix", file: "*Vertices 2\n*Matrix\n1 3\n0 0\n", want: "1>1:25 1>2:75"},
		{name: "two-mode matrix", file: "*Vertices 3 1\n*Matrix\n3 1\n", want: "1>2:75 1>3:25 2>1 3>1"},
		{name: "project", file: "*Vertices 2\n*Arcs\n1 2\n*Partition p\n*Vertices 2\n1\n7\n", want: "1>2"},
		{name: "one label twice", file: "*Vertices 2\n1 a\n2 a\n*Arcs\n1 2\n", want: "1>2", says: `two are labelled "a"`},
		{name: "out of range", file: "*Vertices 2\n*Arcs\n1 3\n", says: "line 3"},
		{name: "cut short", file: vertices, says: "truncated"},
		{name: "a size that lies", file: "*Vertices 2000000000\n*Arcs\n1 2\n", says: "past the limit"},
	}
}

const sampleGML = `Creator "a [tool]"
# note
graph
[
  edge [ source 1 target 2 value 9 weight 1.5 cost 1 ]
  node [ id 1 label "ann" graphics [ x 1 label "no" ] ]
  node [ id 2 label "zo&#235;" ]
  node [ id 3 name "007" ]
  edge [ source 1 target 3 weight 0.5 cost 1 ]
  edge[source 3 target 1]
  directed 1
]`

func gmlFixtures() []fixture {
	return []fixture{
		{name: "labels", file: sampleGML, want: weighted, says: `GML; nodes by label; directed; weights from the attribute "weight"`},
		{name: "another weight", file: sampleGML, opts: Options{Columns: "source,target,cost"}, want: even},
		{name: "a weight that is not there", file: sampleGML, opts: Options{Columns: "source,target,size"}, says: "no edge has"},
		{name: "undirected by default", file: "graph [ node [ id 0 ] node [ id 1 ] node [ id 5 ] edge [ source 0 target 1 value 2 ] ]", want: "0>1 1>0 5", says: `"value"`},
		{name: "one label twice", file: `graph [ directed 1 node [ id 0 label "a" ] node [ id 1 label "a" ] edge [ source 0 target 1 ] ]`, want: "0>1", says: "nodes by id, since"},
		{name: "one id twice", file: "graph [\nnode [ id 0 ]\nnode [ id 0 ] ]", says: "line 3: two nodes"},
		{name: "an unknown id", file: "graph [ node [ id 0 ] edge [ source 0 target 1 ] ]", says: `the id "1"`},
		{name: "negative", file: strings.Replace(sampleGML, "0.5", "-0.5", 1), says: "line 9: the weight \"-0.5\" is negative"},
	}
}

const sampleGraphML = `<?xml version="1.0" encoding="UTF-8"?>
<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
<key id="d0" for="node" attr.name="weight" attr.type="double"/>
<key id="d1" for="edge" attr.name="weight" attr.type="double"><default>0.5</default></key>
<key id="d2" for="edge" attr.name="weight" attr.type="long"/>
<key id="d3" for="node" attr.name="label" attr.type="string"/>
<graph edgedefault="directed">
<node id="ann"><data key="d3">Ann</data></node>
<edge source="ann" target="zoë"><data key="d1"> 1.5 </data></edge>
<edge source="ann" target="007"/>
<edge source="007" target="ann"><data key="d2">2</data></edge>
</graph>
</graphml>`

func graphMLFixtures() []fixture {
	wrap := func(body string) string { return "<graphml>" + body + "</graphml>" }
	return []fixture{
		{name: "ids", file: sampleGraphML, want: weighted, says: `GraphML; nodes by id; directed; weights from the attribute "weight"`},
		{name: "a weight of the second type", file: strings.Replace(sampleGraphML, `"d1"> 1.5`, `"d2"> 1.5`, 1), want: weighted},
		{name: "a declared encoding", file: strings.NewReplacer("UTF-8", "ISO-8859-1", "ë", "\xeb").Replace(sampleGraphML), want: weighted, says: "GraphML, ISO-8859-1"},
		{name: "mixed", file: wrap(`<graph edgedefault="undirected"><node id="z"/><edge source="a" target="b"/><edge source="c" target="a" directed="true"/></graph>`), want: "a>b b>a c>a z"},
		{name: "igraph", file: wrap(`<key id="v" for="node" attr.name="name"/><graph><node id="n0"><data key="v">a &amp; b</data></node><node id="n1"><data key="v">c</data></node><edge source="n0" target="n1"/></graph>`), want: "a & b>c", says: "nodes by label"},
		{name: "yEd", file: wrap(`<graph><node id="n0"><data key="d6"><y:ShapeNode><y:NodeLabel>a<y:LabelModel/></y:NodeLabel></y:ShapeNode></data><graph><node id="n0::n0"/></graph></node><edge source="n0" target="n0::n0"/></graph>`), want: "a>n0::n0"},
		{name: "negative", file: strings.Replace(sampleGraphML, " 1.5", "-1.5", 1), says: "line 9: the weight \"-1.5\" is negative"},
		{name: "hyperedge", file: wrap("<graph><hyperedge/></graph>"), says: "hyperedge"},
		{name: "two graphs", file: wrap("<graph/><graph/>"), says: "second graph"},
		{name: "entities stay unexpanded", file: `<!DOCTYPE graphml [<!ENTITY e "x">]>` + wrap(`<graph><node id="&e;"/></graph>`), says: "malformed"},
		{name: "other XML", file: `<?xml version="1.0"?><rss/>`, says: "only GraphML and GEXF"},
	}
}

func parquetOf[Row any](rows []Row, options ...parquet.WriterOption) string {
	var buf bytes.Buffer
	must(0, parquet.Write(&buf, rows, options...))
	return buf.String()
}

func parquetFixtures() []fixture {
	type named struct {
		Weight float64 `parquet:"weight,optional"`
		Target string  `parquet:"target,dict,snappy"`
		Source string  `parquet:"source,optional,zstd"`
		Index  int64   `parquet:"__index_level_0__"`
	}
	type typed struct {
		Tags   []string `parquet:"tags,list"`
		From   float64  `parquet:"src"`
		To     uint64   `parquet:"dst"`
		Weight int64    `parquet:"weight,decimal(2:18)"`
	}
	file := parquetOf([]named{{1.5, "zoë", "ann", 5}, {0.5, "007", "ann", 7}, {2, "ann", "007", 9}}, parquet.MaxRowsPerRowGroup(2))
	return []fixture{
		{name: "names", file: file, want: weighted, says: `Parquet; columns "source" → "target"; directed; weights from column "weight"`},
		{name: "columns", file: file, opts: Options{Columns: "target,source"}, want: "007>ann ann>007 zoë>ann"},
		{name: "gzipped", file: gzipped(file), want: weighted},
		{name: "types", file: parquetOf([]typed{{[]string{"a", "b"}, 1, 1<<64 - 1, 150}, {nil, 1, 7, 50}}), want: "1>18446744073709551615:75 1>7:25"},
		{name: "null", file: parquetOf([]named{{1, "a", "b", 0}, {1, "a", "", 0}}), says: "row 2: a label is empty"},
		{name: "negative", file: parquetOf([]typed{{nil, 1, 2, -150}}), says: `row 1: the weight "-1.50" is negative`},
		{name: "cut short", file: file[:len(file)-9], says: "truncated"},
		{name: "a footer that lies", file: "PAR1\x00\xff\xff\xff\x7fPAR1", says: "footer"},
	}
}

func TestMatrixMarket(t *testing.T) { check(t, matrixMarketFixtures()) }
func TestKONECT(t *testing.T)       { check(t, konectFixtures()) }
func TestPajek(t *testing.T)        { check(t, pajekFixtures()) }
func TestGML(t *testing.T)          { check(t, gmlFixtures()) }
func TestGraphML(t *testing.T)      { check(t, graphMLFixtures()) }
func TestParquet(t *testing.T)      { check(t, parquetFixtures()) }

func TestParquetFromDisk(t *testing.T) {
	g, _, err := ReadGraph(t.Context(), write(t, parquetFixtures()[0].file), Options{})
	if got := describe(must(g, err)); got != weighted {
		t.Errorf("got %q", got)
	}
}

func TestParquetNeverAllocatesADeclaredSize(t *testing.T) {
	const huge = "\xfc\xff\xff\xff\x3f" // the header of a long list, or from its second byte a length
	file := parquetFixtures()[0].file
	for at := len(parquetMagic); at < len(file)-len(huge); at++ {
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		for _, size := range []string{huge, huge[1:]} {
			_, _, _ = readFrom(strings.NewReader(file[:at]+size+file[at+len(size):]), Options{})
		}
		if runtime.ReadMemStats(&after); after.TotalAlloc-before.TotalAlloc > 1<<26 {
			t.Fatalf("a size at byte %d cost %d bytes", at, after.TotalAlloc-before.TotalAlloc)
		}
	}
}

func TestNestedFormatsNoticeEveryCut(t *testing.T) {
	for file, start := range map[string]string{sampleGML: "edge", sampleGraphML: "<key"} {
		for size := strings.Index(file, start); size < len(file); size++ {
			if _, _, err := readFrom(strings.NewReader(file[:size]), Options{}); !errors.Is(err, errTruncated) {
				t.Errorf("cut after %q: got %v", file[size-10:size], err)
			}
		}
	}
}
