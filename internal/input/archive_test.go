package input

import (
	"archive/zip"
	"bytes"
	"encoding/binary"
	"hash/crc32"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"

	"github.com/pprflow/pprflow/internal/graph"
)

func testdata(name string) string { return string(must(os.ReadFile(filepath.Join("testdata", name)))) }

// zipOf takes each file's name and then its content.
func zipOf(files ...string) string {
	var buf bytes.Buffer
	w := zip.NewWriter(&buf)
	for i := 0; i < len(files); i += 2 {
		must(io.WriteString(must(w.CreateHeader(&zip.FileHeader{Name: files[i]})), files[i+1]))
	}
	must(0, w.Close())
	return buf.String()
}

// folderOf is zipOf for a folder.
func folderOf(t *testing.T, files ...string) string {
	root := t.TempDir()
	for i := 0; i < len(files); i += 2 {
		path := filepath.Join(root, files[i])
		must(0, os.MkdirAll(filepath.Dir(path), 0o700))
		must(0, os.WriteFile(path, []byte(files[i+1]), 0o600))
	}
	return root
}

// checkAnyFile asks for one clean line, and no graph or one with sound labels.
func checkAnyFile(t *testing.T, file string) {
	g, summary, err := readFrom(strings.NewReader(file), Options{})
	if checkMessage(t, summary, err); err == nil {
		for v := range uint32(min(g.Nodes(), 1000)) {
			checkText(t, g.Label(v))
		}
	}
}

const (
	sampleStrings = `<si><t>source</t></si><si><t>target</t></si><si><r><t>a</t></r><r><t>nn </t></r><rPh><t>x</t></rPh></si><si><t>zo_x00EB_</t></si>`
	sampleStyles  = `<numFmts><numFmt numFmtId="164" formatCode="d\-mmm"/><numFmt numFmtId="165" formatCode="[Red]0 &quot;days&quot;"/></numFmts>` +
		`<cellStyleXfs><xf numFmtId="14"/></cellStyleXfs><cellXfs><xf numFmtId="0"/><xf numFmtId="164"/><xf numFmtId="165"/></cellXfs>`
	sampleSheet = `<row r="1"><c r="B1" t="inlineStr"><is><t>Who knows whom, 2024</t></is></c></row>` +
		`<row r="3"><c r="A3" s="1"/><c r="B3" t="s"><v>0</v></c><c t="s"><v>1</v></c><c t="str"><v>weight</v></c></row>` +
		`<row><c r="B4" t="s"><v>2</v></c><c r="C4" t="s"><v>3</v></c><c r="D4" s="2"><f>3/2</f><v>1.5</v></c></row>` +
		`<row><c r="B5" t="s"><v>2</v></c><c r="C5" t="str"><v>007</v></c><c r="D5"><v>5E-1</v></c></row>` +
		`<row><c r="B6" t="str"><v>007</v></c><c r="C6" t="s"><v>2</v></c><c r="D6"><v>2</v></c></row>`
)

// workbookOf takes each sheet's name and then its rows.
func workbookOf(texts, styles string, sheets ...string) string {
	index, links := "", `<Relationship Id="t" Type="x/sharedStrings" Target="t.xml"/><Relationship Id="s" Type="x/styles" Target="/xl/s.xml"/>`
	files := []string{"xl/t.xml", "<sst>" + texts + "</sst>", "xl/s.xml", "<styleSheet>" + styles + "</styleSheet>"}
	for i := 0; i < len(sheets); i += 2 {
		id := strconv.Itoa(i)
		index += `<sheet name="` + sheets[i] + `" r:id="` + id + `"/>`
		links += `<Relationship Id="` + id + `" Type="x/worksheet" Target="` + id + `.xml"/>`
		files = append(files, "xl/"+id+".xml", "<worksheet><sheetData>"+sheets[i+1]+"</sheetData></worksheet>")
	}
	return zipOf(append(files, "xl/workbook.xml", "<workbook><sheets>"+index+"</sheets></workbook>", "xl/_rels/workbook.xml.rels", "<Relationships>"+links+"</Relationships>")...)
}

// rowOf writes a row of numbers and text.
func rowOf(cells ...string) string {
	row := "<row>"
	for _, cell := range cells {
		row += map[bool]string{true: "<c>", false: `<c t="str">`}[isFloat(cell)] + "<v>" + cell + "</v></c>"
	}
	return row + "</row>"
}

func workbookFixtures() []fixture {
	book := func(sheets ...string) string { return workbookOf(sampleStrings, sampleStyles, sheets...) }
	ratings := book("S", rowOf("userId", "movieId")+rowOf("1", "1"))
	return []fixture{
		{name: "as openpyxl writes it", file: testdata("openpyxl.xlsx"), want: weighted, says: `file/Sheet: Excel sheet; columns "source" → "target"; directed; weights from column "weight"`},
		{name: "a title, a margin and an empty sheet", file: book("Empty", "", "S", sampleSheet), want: weighted, says: "1 row above the header skipped"},
		{name: "columns", file: book("S", sampleSheet), opts: Options{Columns: "target,source", Encoding: "cp1251"}, want: "007>ann ann>007 zoë>ann"},
		{name: "ids that collide", file: ratings, says: "row 2: "},
		{name: "kinds", file: ratings, opts: Options{Kinds: "user,film"}, want: "user:1>film:1"},
		{name: "separators in labels", file: book("S", rowOf("#a,b", `"c";d`)), want: `#a,b>"c";d`},
		{name: "a matrix", file: book("S", rowOf("", "a", "b")+rowOf("a", "1", "3")+rowOf("b", "2", "0")), opts: Options{InputFormat: "matrix"}, want: "a>a:25 a>b:75 b>a", says: "Excel sheet matrix"},
		{name: "an adjacency list", file: book("S", rowOf("a", "b", "c,d")+rowOf("b", "a")), opts: Options{InputFormat: "adjacency"}, want: "a>b:50 a>c,d:50 b>a"},
		{name: "a date is no number", file: book("S", `<row><c><v>1</v></c><c s="1"><v>45322</v></c></row>`), want: "1>2024-01-31"},
		{name: "rows count past line ends in cells", file: book("S", rowOf("source", "target", "weight", "note")+rowOf("a", "b", "1", "x\ny")+rowOf("a", "c", "-1", "z")), says: "row 3: the weight"},
		{name: "an error is no label", file: book("S", sampleSheet+`<row><c r="B7"><v>1</v></c><c t="e"><v>#N/A</v></c><c><v>1</v></c></row>`), says: "row 7: a label is empty"},
		{name: "a point is never read as thousands", file: book("S", rowOf("a", "b", "0,5")+rowOf("a", "c", "1.234")), says: "no decimal comma"},
		{name: "a sheet of edges", file: book("Nodes", rowOf("id"), "Edges", sampleSheet), want: weighted, says: "1 other sheet not read"},
		{name: "two sheets", file: book("A", sampleSheet, "B", sampleSheet), says: `the sheets "A", "B"`},
		{name: "a row that lies", file: book("S", `<row r="2000000000"/>`), says: "past the limit"},
		{name: "a text that is not there", file: book("S", `<row><c t="s"><v>4</v></c></row>`), says: "damaged"},
	}
}

// withDictionary changes the size that the first block of an xz file asks for.
func withDictionary(file string, code byte) string {
	data := []byte(file)
	header := data[12:][:4*int(data[12])]
	header[bytes.Index(header, []byte("\x21\x01"))+2] = code
	binary.LittleEndian.PutUint32(data[12+len(header):], crc32.ChecksumIEEE(header))
	return string(data)
}

func zipFixtures() []fixture {
	return []fixture{
		{name: "xz", file: testdata("edges.txt.xz"), want: weighted, says: "xz"},
		{name: "an xz dictionary of 1 GiB", file: withDictionary(testdata("edges.txt.xz"), 36), says: "xz window is past the limit"},
		{name: "one graph", file: zipOf("d/", "", "d/README.txt", "a b", "__MACOSX/d/._g", "x", "d/.DS_Store", "x", "d/g", gzipped(plain)), want: weighted, says: "file/d/g: space-separated, zip, gzip"},
		{name: "a workbook", file: zipOf("g", testdata("openpyxl.xlsx")), want: weighted},
		{name: "a snapshot", file: zipOf("g", snapshotOf(plain)), want: weighted},
		{name: "parts", file: zipOf("d/_SUCCESS", "", "d/part-0", plain[:13], "d/part-1", plain[13:]), want: weighted, says: "zip, 2 parts"},
		{name: "two graphs", file: zipOf("1.txt", plain, "2.txt", plain), says: `2 files that may be the graph, "1.txt", "2.txt"`},
		{name: "no graph", file: zipOf("README.md", ""), says: `only "README.md"`},
		{name: "empty", file: zipOf(), says: "no files"},
		{name: "bad checksum", file: strings.Replace(zipOf("g", plain), "1.5", "2.5", 1), says: "zip stream is damaged"},
		{name: "nested", file: zipOf("a", zipOf("b", zipOf("c", plain))), says: "nested past the limit"},
	}
}

func TestWorkbooks(t *testing.T) { check(t, workbookFixtures()) }
func TestArchives(t *testing.T)  { check(t, zipFixtures()) }

func FuzzZip(f *testing.F) { fuzzGraph(f, zipFixtures()) }

func FuzzWorkbook(f *testing.F) {
	f.Add(sampleStrings, sampleStyles, sampleSheet)
	f.Fuzz(func(t *testing.T, texts, styles, sheet string) {
		checkAnyFile(t, workbookOf(texts, styles, "S", sheet))
	})
}

func FuzzParts(f *testing.F) {
	f.Add("source,target\na,b", "\ufeffsource,target\r\nb,c\r\n")
	f.Fuzz(func(t *testing.T, first, second string) { checkAnyFile(t, zipOf("part-0", first, "part-1", second)) })
}

func TestFolders(t *testing.T) {
	const header, top, bottom = "source,target,weight\n", "ann,zoë,1.5\n", "ann,007,0.5\n007,ann,2"
	type row struct {
		Source, Target string
		Score          float64
	}
	upper, lower := parquetOf([]row{{"ann", "zoë", 1.5}}), parquetOf([]row{{"ann", "007", 0.5}, {"007", "ann", 2}})
	utf16 := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)
	for _, c := range []struct {
		name       string
		files      []string
		want, says string
	}{
		{"Spark", []string{"_SUCCESS", "", ".part-0.crc", "x", "part-0", "", "part-1", header, "part-2", header + bottom, "part-3", gzipped(header + top)}, weighted, "comma-separated, 4 parts"},
		{"titles", []string{"part-0", "Export,May\n\n" + header + top, "part-1", "Export,June\r\n\r\n" + header + bottom}, weighted, "above the header skipped"},
		{"a bad line below a title", []string{"part-0", header + top, "part-1", "June\n" + header + "a,b,x\n"}, "", "part-1: line 3: the weight"},
		{"unknown names", []string{"part-0", "giver,taker,weight\n", "part-1", "giver,taker,weight\n" + top, "part-2", "giver,taker,weight\n" + bottom}, weighted, `"giver" → "taker"`},
		{"one edge at the top of each", []string{"part-0", "a,b\n", "part-1", "a,b\na,c\n"}, "a>b:67 a>c:33", ""},
		{"no headers", []string{"000000_0", bottom, "000001_0", top}, weighted, "2 parts"},
		{"byte-order marks", []string{"e1.csv", "\ufeff" + header + top, "e2.csv", encode(utf16, header+bottom)}, weighted, ""},
		{"Parquet", []string{"part-0", parquetOf([]row{}), "part-1", upper, "part-2", lower, "nodes.csv", "x"}, weighted, "1 file beside the parts not read"},
		{"partitions", []string{"day=1/part-0", upper, "day=2/part-0", lower}, weighted, `without the column "day"`},
		{"one file", []string{"README", "x", "g.gml", "graph [ node [ id 1 ] ]"}, "1", "g.gml: GML"},
		{"a bad line", []string{"part-0", header + bottom, "part-1", header + top + "a,b,x\n"}, "", "part-1: line 3: the weight"},
		{"a part cut short", []string{"part-0", top, "part-1", gzipped(bottom)[:25]}, "", "part-1: the file is truncated"},
		{"columns in another order", []string{"part-0", "source,target\na,b\n", "part-1", "target,source\na,b\n"}, "", "part-1: its columns are"},
		{"other Parquet columns", []string{"part-0", upper, "part-1", parquetOf([]struct{ A, B string }{{"a", "b"}})}, "", "part-1: its columns are"},
		{"two formats", []string{"part-0", top, "part-1", lower}, "", "it is Parquet"},
		{"documents", []string{"1.dot", "graph {a}", "2.dot", "graph {b}"}, "", "only tables can be parts"},
		{"not parts", []string{"train.txt", top, "test.txt", bottom}, "", `"test.txt", "train.txt"`},
		{"unfinished", []string{"_temporary/0/x", "", "part-0", top}, "", "has not finished"},
		{"Delta Lake", []string{"_delta_log/0.json", "", "part-0", upper}, "", "deleted rows"},
	} {
		t.Run(c.name, func(t *testing.T) {
			path, got := folderOf(t, c.files...), ""
			g, said, err := ReadGraph(t.Context(), path, Options{})
			if err != nil {
				said = err.Error()
			} else {
				got = describe(g)
			}
			if got != c.want || !strings.Contains(said, c.says) {
				t.Errorf("\n got %q, saying %q\nwant %q, saying %q", got, said, c.want, c.says)
			}
			if c.want == weighted {
				sink := rebuilder{graph.NewBuilder()}
				must(0, ReadEdges(t.Context(), path, Options{}, false, sink))
				if got := describe(must(sink.Build(graph.BuildOptions{}))); got != weighted || !OnDisk(path) {
					t.Errorf("its edges are %q", got)
				}
			}
		})
	}
}

func TestThePathInAHintGivesTheGraph(t *testing.T) {
	book := workbookOf(sampleStrings, sampleStyles, "Year 1", sampleSheet, "Year 2", rowOf("a", "b"))
	for path, want := range map[string]string{
		write(t, zipOf("d/tags.csv", "a b\n", "d/ratings.csv", plain)): weighted,
		write(t, book):                  weighted,
		write(t, zipOf("d/book", book)): weighted,
		write(t, zipOf("x.npy", vectorOf(1), "edges.npy", arrayOf("<i8", "2, 1", 0, 1))): "0>1",
		folderOf(t, "nodes.csv", "id\n", "edges.csv", plain):                             weighted,
	} {
		_, _, err := ReadGraph(t.Context(), path, Options{})
		if err == nil {
			t.Fatalf("%s was not refused", path)
		}
		hint := must(strconv.Unquote(regexp.MustCompile(`such as (".*")$`).FindStringSubmatch(err.Error())[1]))
		g, _, err := ReadGraph(t.Context(), hint, Options{})
		if got := describe(must(g, err)); got != want || !OnDisk(hint) {
			t.Errorf("%s is %q, want %q", hint, got, want)
		}
		if _, _, err := ReadGraph(t.Context(), hint+"/more", Options{}); err == nil || !strings.Contains(err.Error(), "more") {
			t.Errorf("%s/more: got %v", hint, err)
		}
	}
}

func TestListsInContainers(t *testing.T) {
	pairs, _, err := (Lists{}).Pairs(write(t, testdata("openpyxl.xlsx")), nil)
	if len(pairs) != 3 || strings.Join(pairs[0], ">") != "ann>zoë" {
		t.Errorf("got the pairs %q and %v", pairs, err)
	}
	labels, _, err := (Lists{}).Labels(write(t, workbookOf("", "", "S", rowOf("Doe, J")+rowOf("Roe"))), nil)
	if strings.Join(labels, "|") != "Doe, J|Roe" {
		t.Errorf("got the labels %q and %v", labels, err)
	}
	if _, _, err := (Lists{}).Labels(write(t, vectorOf(1, 2)), nil); err == nil || !strings.Contains(err.Error(), "NumPy array") {
		t.Errorf("an array as labels: got %v", err)
	}
}
