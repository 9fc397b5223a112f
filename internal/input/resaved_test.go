package input

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
)

// resave writes rows as some program or person might, and says whether a title stands right above them.
func resave(rng *rand.Rand, rows [][]string) (file string, titleAdjoins bool) {
	pick := func(choices ...string) string { return choices[rng.IntN(len(choices))] }
	separator, quote := pick(",", ";", "\t", "|", " ", ", "), pick("", "", `"`)
	title := pick("", "", "# Source: survey\n", "Network report\n\n", "Report of 2024, second draft\nExported by,me\n\n", "The yearly network report\n")
	lines := []string{}
	for _, row := range rows {
		lines = append(lines, quote+strings.Join(row, quote+separator+quote)+quote)
	}
	text := strings.ReplaceAll(title+strings.Join(lines, "\n")+pick("\n", "", "\n\n"), "\n", pick("\n", "\r\n", "\r"))
	encodings := []encoding.Encoding{unicode.UTF8, unicode.UTF8BOM, charmap.Windows1252, unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), unicode.UTF16(unicode.BigEndian, unicode.UseBOM)}
	return encode(encodings[rng.IntN(len(encodings))], text), strings.HasPrefix(title, "The")
}

// tablesOf spells one random graph, which is symmetric and has a ring, in every layout.
func tablesOf(rng *rand.Rand, names []string) (tables map[string][][]string, plain func(weighted bool, label func(int) string) string) {
	n := len(names)
	weights, edges := make([]int, n*n), 0
	for i := range n {
		for j := range i {
			if j == i-1 || i-j == n-1 || rng.IntN(3) == 0 {
				weights[i*n+j] = 1 + rng.IntN(4)
				weights[j*n+i], edges = weights[i*n+j], edges+1
			}
		}
	}
	number := func(i int) string { return strconv.Itoa(i + 1) }
	tables = map[string][][]string{
		"edges": {{"source", "target", "weight"}}, "matrix": {append([]string{"node"}, names...)},
		"dimacs": {{"p", "sp", number(n - 1), number(2*edges - 1)}}, "metis": {{number(n - 1), number(edges - 1), "1"}},
	}
	add := func(layout string, row ...string) { tables[layout] = append(tables[layout], row) }
	for i, name := range names {
		var targets, entries, numbered []string
		for j, weight := range weights[i*n:][:n] {
			w := strconv.Itoa(weight)
			if entries = append(entries, w); weight > 0 {
				targets, numbered = append(targets, names[j]), append(numbered, number(j), w)
				add("edges", name, names[j], w)
				add("pairs", name, names[j])
				add("triples", name, "knows", names[j])
				add("dimacs", "a", number(i), number(j), w)
			}
		}
		add("adjacency", append([]string{name}, targets...)...)
		add("sif", append([]string{name, "pp"}, targets...)...)
		add("matrix", append([]string{name}, entries...)...)
		add("bare", entries...)
		add("metis", numbered...)
	}
	return tables, func(weighted bool, label func(int) string) (list string) {
		for at, weight := range weights {
			if !weighted {
				weight = min(weight, 1)
			}
			list += fmt.Sprintln(label(at/n), label(at%n), weight)
		}
		return list
	}
}

// TestResavedTablesAreNeverMisread asks for the same graph whatever the separator, quotes, title,
// line end and encoding. A title that adjoins the rows may get a refusal instead, and one that is a
// valid row a warning.
func TestResavedTablesAreNeverMisread(t *testing.T) {
	for seed := range uint64(40) {
		rng := rand.New(rand.NewPCG(seed, 0))
		names := []string{"ann", "zoë", "bo", "Ève", "cy-2", "dee", "O'Neil"}[:4+rng.IntN(4)]
		tables, plain := tablesOf(rng, names)
		named := func(i int) string { return names[i] }
		from := func(first int) func(int) string { return func(i int) string { return strconv.Itoa(first + i) } }
		for _, c := range []struct{ table, format, same string }{
			{"edges", "", plain(true, named)}, {"pairs", "", plain(false, named)}, {"triples", asTriples, plain(false, named)},
			{"adjacency", asAdjacency, plain(false, named)}, {"sif", asSIF, plain(false, named)},
			{"matrix", "", plain(true, named)}, {"bare", asMatrix, plain(true, from(0))},
			{"dimacs", "", plain(true, from(1))}, {"metis", asMETIS, plain(true, from(1))},
		} {
			want, _, err := readFrom(strings.NewReader(c.same), Options{Columns: "1,2,3"})
			must(0, err)
			file, titleAdjoins := resave(rng, tables[c.table])
			switch g, said, err := readFrom(strings.NewReader(file), Options{InputFormat: c.format}); {
			case titleAdjoins && err != nil:
			case strings.Contains(said, "if it is a title") && err == nil && g.Nodes() > want.Nodes():
			case err != nil || describe(g) != describe(want):
				t.Errorf("seed %d, %s %q: %s %v", seed, c.table, file, said, err)
			}
		}
	}
}

func TestResavedListsAreNeverMisread(t *testing.T) {
	known := func(label string) bool { return slices.Contains([]string{"ann", "zoë", "bo"}, label) }
	for seed := range uint64(40) {
		rng := rand.New(rand.NewPCG(seed, 1))
		checkResaved(t, rng, known, Lists{}.Labels, "node/zoë/ann", "[zoë ann]")
		checkResaved(t, rng, known, Lists{}.Labels, "rank node/1 zoë/2 ann", "[zoë ann]")
		checkResaved(t, rng, known, Lists{}.Pairs, "target source/zoë ann/ann bo", "[[ann zoë] [bo ann]]")
		checkResaved(t, rng, known, Lists{}.Pairs, "zoë ann/ann bo/bo ann", "[[zoë ann] [ann bo] [bo ann]]")
		checkResaved(t, rng, known, Lists{}.SeedSets, "set node weight/x zoë 0.5/x ann 2/y bo 1", "[{x [zoë ann] [0.5 2]} {y [bo] [1]}]")
		checkResaved(t, rng, known, Lists{}.SeedSets, "x zoë/x ann/y bo", "[{x [zoë ann] []} {y [bo] []}]")
		checkResaved(t, rng, known, Lists{}.SeedSets, "zoë 3/ann 1/bo 2", "[{ [zoë ann bo] [3 1 2]}]")
	}
}

// checkResaved takes rows with slashes between them.
func checkResaved[T any](t *testing.T, rng *rand.Rand, known func(string) bool, read func(string, func(string) bool) ([]T, string, error), table, want string) {
	t.Helper()
	var rows [][]string
	for row := range strings.SplitSeq(table, "/") {
		rows = append(rows, strings.Fields(row))
	}
	file, titleAdjoins := resave(rng, rows)
	items, said, err := read(write(t, file), known)
	if fmt.Sprint(items) != want && (err == nil || !titleAdjoins) && !strings.Contains(said, "if it is a title") {
		t.Errorf("%q: got %v, %v", file, items, err)
	}
}
