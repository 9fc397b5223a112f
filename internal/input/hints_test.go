package input

import (
	"cmp"
	"fmt"
	"go/ast"
	"go/parser"
	"go/token"
	"maps"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/spf13/pflag"
	"golang.org/x/text/encoding/charmap"
)

// hintCase is a file whose refusal or summary advises flags.
type hintCase struct {
	// file is the content, or with parts those of a folder. With seeds it is a table of those.
	file  string
	parts []string
	seeds bool
	// given are the flags of the first reading.
	given string
	// hints has every hint in the message, and what following it must give. Where a hint leaves
	// a choice, the flags as they are filled in follow an arrow.
	hints hints
}

type hints = map[string]string

func hintCases() []hintCase {
	const (
		triples, edges, adjacency, matrix = "--input-format triples", "--input-format edges", "--input-format adjacency", "--input-format matrix"
		anyColumns                        = "--columns SRC,DST[,WEIGHT] → --columns "
		banner                            = "%%MatrixMarket matrix coordinate "
	)
	var numberTriples string
	for i := range 20 {
		numberTriples += fmt.Sprintf("%d 99 %d\n", i%5, i%5+5)
	}
	type scored struct{ Source, Target, Score string }
	return []hintCase{
		// Kinds
		{file: "userId,movieId\n1,2\n2,1\n", hints: hints{"--kinds user,movie": "user:1>movie:2 user:2>movie:1", "--kinds none": "1>2 2>1"}},
		{file: ":END_ID(Film),:START_ID(Person)\n1,2\n2,3\n", hints: hints{"--kinds Person,Film": "Person:2>Film:1 Person:3>Film:2", "--kinds none": "2>1 3>2"}},
		{file: "drug,disease\n1,1\n", hints: hints{"--kinds drug,disease": "drug:1>disease:1", "--kinds none": "1>1"}},
		{file: "source,target\n1,2.0\n2,1.0\n", hints: hints{"--kinds none": "1>2 2>1", "--kinds source,target": "source:1>target:2.0 source:2>target:1.0"}},

		// Columns
		{file: "196\t242\t3\t881250949\n196\t196\t1\t891717742\n", hints: hints{
			"--columns 1,2,3": "196>196:25 196>242:75", "--columns 1,2": "196>196:50 196>242:50",
			"--kinds user,item → --columns 1,2,3 --kinds user,item": "user:196>item:196:25 user:196>item:242:75",
		}},
		{file: "7,1,10,1407470400\n7,2,-10,1407470400\n", hints: hints{
			"--columns 1,2,3 --negative drop": "2 7>1", "--kinds user,item → --columns 1,2,3 --negative drop --kinds user,item": "item:2 user:7>item:1",
		}},
		{file: "2B,410,AER,2965,KZN\n2B,410,KZN,2990,AER\n", hints: hints{"--columns 3,5": "AER>KZN KZN>AER"}},
		{file: "a,meets,b,2014\na,meets,c,2015\nb,meets,c,2015\n", hints: hints{triples: "a>b:50 a>c:50 b>c", "--columns 1,3": "a>b:50 a>c:50 b>c"}},
		{file: "u,v,year\n1,2,x\n", hints: hints{anyColumns + "u,v": "1>2"}},
		{file: "user,item,rating\na,x,3\na,y,1\n", hints: hints{"--columns 1,2,3": "a>x:75 a>y:25"}},
		{file: "to,from,trust\nb,a,3\nc,a,-1\n", hints: hints{"--columns 2,1,3 --negative drop": "a>b c"}},
		{file: "Source,Destination,Target,Weight\na,b,_self,3\na,c,_self,1\n", hints: hints{"--columns 1,2,4": "a>b:75 a>c:25", "--columns 1,3,4": "a>_self"}},
		{file: "from,to,source\na,b,lab\n", hints: hints{"--columns 1,2": "a>b", "--columns 3,2": "lab>b"}},
		{file: "1 2 1500000000\n1 3 500000000\n", hints: hints{"--unweighted": "1>2:50 1>3:50", "--columns 1,2,3": "1>2:75 1>3:25"}},
		{file: "a,b,2024-01-31\n", hints: hints{"--columns 1,2": "a>b"}},
		{file: "0,7,1\n1,7,1\n2,7,1\n3,7,1\n4,7,1\n5,7,1\n6,7,1\n7,7,1\n8,7,1\n9,7,1\n", hints: hints{
			"--columns 2,3": "7>1", "--columns 1,2,3": "0>7 1>7 2>7 3>7 4>7 5>7 6>7 7>7 8>7 9>7",
		}},
		{file: "who,whom\na,b\nb,c\nc,a\n", hints: hints{"--columns who,whom": "a>b b>c c>a"}},

		{file: "source,target,type\na,b,Directed\nc,d,friend\n", hints: hints{"--directed": "a>b c>d", "--undirected": "a>b b>a c>d d>c"}},

		// Weights
		{file: "a b 1\na c -9\n", hints: hints{"--negative drop": "a>b c"}},
		{file: "a b 1\na c -9\n", given: "--unweighted", hints: hints{"--negative drop": "a>b c"}},
		{file: "a b 3\na c NaN\n", hints: hints{"--unweighted": "a>b:50 a>c:50"}},
		{file: "a\tb\t1,500\na\tc\t500\n", hints: hints{"--decimal point": "a>b:75 a>c:25", "--decimal comma": "a>b:0 a>c", "--unweighted": "a>b:50 a>c:50"}},

		// Layouts
		{file: "oak isa tree\nelm isa tree\n", hints: hints{triples: "elm>tree oak>tree", "--columns 1,2": "elm>isa oak>isa"}},
		{file: "10 isa 20\n20 isa 30\n", hints: hints{triples: "10>20 20>30", edges: "10>isa 20>isa"}},
		{file: numberTriples, hints: hints{triples: "0>5 1>6 2>7 3>8 4>9"}},
		{file: ",0,1,2\n0,oak,isa,tree\n1,elm,isa,tree\n", hints: hints{"--columns 2,4": "elm>tree oak>tree", "--columns 2,3": "elm>isa oak>isa"}},
		{file: "lo,how,hi,\n1,isa,2\n2,isa,3\n", hints: hints{triples: "1>2 2>3", anyColumns + "lo,hi": "1>2 2>3"}},
		{file: "a b\nb a\nc a b\n", hints: hints{adjacency: "a>b b>a c>a:50 c>b:50"}},
		{file: "a b\nb a\nc a b\n", given: "--unweighted", hints: hints{adjacency: "a>b b>a c>a:50 c>b:50"}},
		{file: "1: 2 3\n2: 3 1\n", hints: hints{adjacency: "1>2:50 1>3:50 2>1:50 2>3:50", edges: "1:>2 2:>3"}},
		{file: "a: b, c\nb: c, a\n", hints: hints{adjacency: "a>b:50 a>c:50 b>a:50 b>c:50", edges: "a: b>c b: c>a"}},
		{file: "1\t2,3\n2\t3\n", hints: hints{adjacency: "1>2:50 1>3:50 2>3", edges: "1>2,3 2>3"}},
		{file: `"","V1","V2"` + "\n1,1,3\n2,2,0\n", hints: hints{matrix: "1>1:25 1>2:75 2>1"}},
		{file: `"V1" "V2" "V3"` + "\n1 1 2 3\n2 1 3 1\n3 0 0 1\n", hints: hints{
			anyColumns + "V1,V2,V3": "0>0 1>2:75 1>3:25", matrix: "1>1:17 1>2:33 1>3:50 2>1:20 2>2:60 2>3:20 3>3",
		}},
		{parts: []string{"part-0", "who,whom\na,b\n", "part-1", "who,whom\nb,a\n"}, hints: hints{"--columns who,whom": "a>b b>a"}},
		{file: "user_id,follower_id,post_id\n1,2,30\n1,3,40\n", hints: hints{anyColumns + "1,2": "1>2:50 1>3:50"}},
		{file: "user,item,tagId\n1,a,30\n", hints: hints{}},
		{file: "a b c d\nb a c d\nc d b a\n", hints: hints{
			adjacency: "a>b:33 a>c:33 a>d:33 b>a:33 b>c:33 b>d:33 c>a:33 c>b:33 c>d:33", "--columns 1,2": "a>b b>a c>d",
		}},
		{file: "a pp b c\nb pp c\nc pp a\n", hints: hints{
			"--input-format sif": "a>b:50 a>c:50 b>c c>a", "--columns 1,3": "a>b b>c c>a",
			adjacency: "a>b:33 a>c:33 a>pp:33 b>c:50 b>pp:50 c>a:50 c>pp:50",
		}},
		{file: "3 2\n2 3\n1\n1\n", hints: hints{"--input-format metis": "1>2:50 1>3:50 2>1 3>1", adjacency: "1 2>3 3>2"}},
		{file: "2 1\n2\n\n", given: "--input-format metis", hints: hints{"--directed": "1>2"}},
		{file: "# 1\n2 3\n# 2\n3 1\n", hints: hints{edges: "2>3 3>1"}},
		{file: "0 1 0\n0 0 1\n1 0 0\n", hints: hints{matrix: "0>1 1>2 2>0"}},
		{file: "0 1 0 0\n0 0 1 0\n0 0 0 1\n1 0 0 0\n", hints: hints{matrix: "0>1 1>2 2>3 3>0", "--columns 1,2,3": "0>0 1", "--columns 1,2": "0>0:67 0>1:33 1>0"}},
		{file: ",0,1\n0,0,1\n1,2,0\n", hints: hints{matrix: "0>1 1>0", edges: "0>1 2>0"}},
		{file: ",club-1,club-2\nann,0,1\nbo,1,0\n", hints: hints{matrix: "ann>club-2 bo>club-1", edges: "0>1 1>0"}},
		{file: "who,chess,judo,golf\nann,0,1,0\n", hints: hints{matrix: "ann>judo chess golf", anyColumns + "who,judo": "ann>1"}},
		{file: "0 0 1\n1 0 0\n", given: matrix, hints: hints{"--kinds row,column": "column:1 row:0>column:2 row:1>column:0", "--kinds none": "0>2 1>0"}},

		// Encodings
		{file: encode(charmap.Windows1251, "Москва Тверь\n"), hints: hints{"--encoding → --encoding windows-1251": "Москва>Тверь"}},
		{file: encode(charmap.Windows1251, "Ая a\n"), hints: hints{"--encoding → --encoding windows-1251": "Ая>a"}},
		{file: `<?xml version="1.0" encoding="ansi"?><graphml><graph><edge source="a" target="` + "\xeb" + `"/></graph></graphml>`, hints: hints{"--encoding → --encoding cp1252": "a>ë"}},

		// Other formats
		{file: banner + "complex general\n2 2 1\n1 2 1 1\n", hints: hints{"--unweighted": "1>2"}},
		{file: banner + "real skew-symmetric\n3 3 2\n2 1 -1\n3 1 1\n", hints: hints{"--negative drop": "1>2 3>1"}},
		{file: banner + "pattern general\n1 2 1\n1 2\n", hints: hints{"--kinds row,column": "column:1 row:1>column:2"}},
		{file: sampleGML, given: "--columns 1,2", hints: hints{"--columns only → --columns source,target": even, "--columns source,target,ATTRIBUTE → --columns source,target,cost": even}},
		{file: `[{"from": "a", "to": "b", "cost": 3}, {"from": "a", "to": "c", "cost": 1}]`, hints: hints{
			"--undirected": "a>b:50 a>c:50 b>a c>a", "--columns source,target,ATTRIBUTE → --columns source,target,cost": "a>b:75 a>c:25",
		}},
		{file: `<gexf><graph defaultedgetype="directed"><edges><edge source="a" target="b"><attvalues><attvalue for="weight" value="1"/><attvalue for="weight" value="2"/></attvalues></edge></edges></graph></gexf>`,
			hints: hints{"--unweighted": "a>b"}},
		{file: "<u:a> <u:p> <u:b> .\n<u:a> <u:p> \"x\" .\n", given: "--columns 1,3", hints: hints{"without --columns → --columns=": "u:a>u:b"}},
		{file: zipOf("edge_index.npy", arrayOf("<i8", "2, 2", 0, 0, 1, 2), "edge_weight.npy", vectorOf(3)), hints: hints{"--unweighted": "0>1:50 0>2:50"}},
		{file: arrayOf("<i8", "2, 2", 0, 1, 2, 0), hints: hints{edges: "0>2 1>0", "--columns 1,2": "0>1 2>0", matrix: "0>1 1>0"}},
		{file: arrayOf("<f8", "2, 3", 0, 1, 3, 0, 2, 1), hints: hints{edges: "0>0 1>2 3>1", "--columns 1,2,3": "0>1:75 0>2:25"}},
		{file: arrayOf("<i8", "3, 3", 0, 1, 3, 0, 2, 1, 1, 0, 1), hints: hints{"--columns 1,2,3": "0>1:75 0>2:25 1>0"}},
		{file: arrayOf("<i8", "4, 3", 0, 1, 3, 0, 2, 1, 0, 0, 0, 0, 0, 0), hints: hints{
			"--columns 1,2,3": "0>1:75 0>2:25", "--columns 1,3": "0>0:50 0>1:25 0>3:25",
			matrix + " --kinds row,column": "column:0 row:0>column:1:25 row:0>column:2:75 row:1>column:1:67 row:1>column:2:33 row:2 row:3",
		}},
		{file: arrayOf("<i8", "5, 4", append([]float64{0, 1}, make([]float64, 18)...)...), hints: hints{
			anyColumns + "1,2": "0>0:80 0>1:20", matrix + " --kinds row,column": "column:0 column:2 column:3 row:0>column:1 row:1 row:2 row:3 row:4",
		}},
		{file: arrayOf("<i8", "1, 2", 0, 1), given: matrix, hints: hints{"--kinds row,column": "column:0 row:0>column:1"}},
		{file: arrayOf("<U1", "2, 2", 'a', 'b', 'c', 'd'), given: matrix, hints: hints{anyColumns + "1,2 --input-format=": "a>b c>d"}},
		{parts: []string{"part-0", parquetOf([]scored{{"1", "2", "1"}}), "part-1", parquetOf([]scored{{"2", "3", "high"}})}, hints: hints{"--columns → --columns 1,2": "1>2 2>3"}},

		// Seeds
		{seeds: true, file: "gene,change,p\na,3,0.5\n", hints: hints{"--seed-columns 1,3": "[{ [a] [0.5]}]"}},
		{seeds: true, file: "7,7\n7,007\n", hints: hints{"--seed-columns 1,2,": "[{7 [7 007] []}]"}},
		{seeds: true, file: "x,a,1,2\n", hints: hints{"--seed-columns [SET,]NODE[,WEIGHT] → --seed-columns 1,2,4": "[{x [a] [2]}]"}},
	}
}

// read returns what the case's file holds when read with some flags, and the message.
func (c hintCase) read(t *testing.T, line string) (got, said string) {
	var opts Options
	var lists Lists
	flags := pflag.NewFlagSet("", pflag.ContinueOnError)
	for name, value := range map[string]*string{"columns": &opts.Columns, "kinds": &opts.Kinds, "input-format": &opts.InputFormat,
		"negative": &opts.Negative, "decimal": &opts.Decimal, "encoding": &opts.Encoding, "seed-columns": &lists.SeedColumns} {
		flags.StringVar(value, name, "", "")
	}
	for name, value := range map[string]*bool{"unweighted": &opts.Unweighted, "directed": &opts.Directed, "undirected": &opts.Undirected} {
		flags.BoolVar(value, name, false, "")
	}
	must(0, flags.Parse(strings.Fields(line)))
	path := write(t, c.file)
	if c.parts != nil {
		path = folderOf(t, c.parts...)
	}
	if c.seeds {
		sets, notice, err := lists.SeedSets(path, knownLabel)
		if err != nil {
			return "", err.Error()
		}
		return fmt.Sprint(sets), notice
	}
	g, summary, err := ReadGraph(t.Context(), path, opts)
	if err != nil {
		return "", err.Error()
	}
	return describe(g), summary
}

var aFlag = regexp.MustCompile(`(^|[ (])--[a-z]`)

// TestEveryHintGivesItsGraph follows each hint in each case's message. It then fails for any
// hint in the package's source that no case has brought out, so a new hint needs a case.
func TestEveryHintGivesItsGraph(t *testing.T) {
	var messages []string
	for _, c := range hintCases() {
		_, said := c.read(t, c.given)
		messages = append(messages, said)
		rest := said
		// One hint may be the start of another, so the longer go first.
		text := func(key string) string { hint, _, _ := strings.Cut(key, " → "); return hint }
		for _, key := range slices.SortedFunc(maps.Keys(c.hints), func(a, b string) int { return len(text(b)) - len(text(a)) }) {
			hint, filled, _ := strings.Cut(key, " → ")
			if !strings.Contains(rest, hint) {
				t.Errorf("%s: the hint %s is not in %q", show(c.file), hint, said)
			}
			rest = strings.Replace(rest, hint, "", 1)
			if got, then := c.read(t, c.given+" "+cmp.Or(filled, hint)); got != c.hints[key] {
				t.Errorf("%s with %s:\n got %q, saying %q\nwant %q", show(c.file), key, got, then, c.hints[key])
			}
		}
		if aFlag.MatchString(rest) {
			t.Errorf("%s: a hint is not followed in %q", show(c.file), said)
		}
	}
	verbs := regexp.MustCompile(`%[a-z]`)
	for place, hint := range hintsInSource(t) {
		if pattern := regexp.MustCompile(verbs.ReplaceAllString(regexp.QuoteMeta(hint), ".*")); !slices.ContainsFunc(messages, pattern.MatchString) {
			t.Errorf("%s: no case in hintCases brings out %q", place, hint)
		}
	}
}

// noHints name a flag without advising it: it is another program's, or cannot be used.
var noHints = []string{"riot --output", "--follow takes", "leave out --decimal"}

// hintsInSource returns, by their places, the strings that name a flag or are joined to a call that
// spells one. Those of badOption say what is wrong with a flag that was given, and are left out.
func hintsInSource(t *testing.T) map[string]string {
	found, places := map[string]string{}, token.NewFileSet()
	calls := func(node ast.Node, names ...string) bool {
		call, ok := node.(*ast.CallExpr)
		if !ok {
			return false
		}
		name, _ := call.Fun.(*ast.Ident)
		if method, ok := call.Fun.(*ast.SelectorExpr); ok {
			name = method.Sel
		}
		return name != nil && slices.Contains(names, name.Name)
	}
	visit := func(node ast.Node) bool {
		var operands []ast.Expr
		switch node := node.(type) {
		case *ast.BasicLit:
			operands = []ast.Expr{node}
		case *ast.CallExpr:
			operands = node.Args
		case *ast.BinaryExpr:
			operands = []ast.Expr{node.X, node.Y}
		}
		if calls(node, "badOption") {
			return false
		}
		spelled := slices.ContainsFunc(operands, func(e ast.Expr) bool { return calls(e, "columnsFlag", "flag") })
		for _, operand := range operands {
			if literal, ok := operand.(*ast.BasicLit); ok && literal.Kind == token.STRING {
				text := must(strconv.Unquote(literal.Value))
				if (spelled || aFlag.MatchString(text)) && !slices.ContainsFunc(noHints, func(s string) bool { return strings.Contains(text, s) }) {
					found[places.Position(literal.Pos()).String()] = text
				}
			}
		}
		return true
	}
	for _, path := range append(must(filepath.Glob("*.go")), must(filepath.Glob("*/*.go"))...) {
		if !strings.HasSuffix(path, "_test.go") {
			ast.Inspect(must(parser.ParseFile(places, path, nil, parser.SkipObjectResolution)), visit)
		}
	}
	if len(found) == 0 {
		t.Fatal("the source has no hints")
	}
	return found
}
