package input

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"runtime/debug"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/japanese"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"

	"github.com/pprflow/pprflow/internal/graph"
)

// TestMain collects garbage less often, since thousands of small reads each drop their buffers.
func TestMain(m *testing.M) {
	debug.SetGCPercent(400)
	m.Run()
}

// Most fixtures spell this one graph, in which ann has two edges weighing 3 to 1.
const (
	plain    = "ann zoë 1.5\nann 007 0.5\n007 ann 2\n"
	weighted = "007>ann ann>007:25 ann>zoë:75"
	even     = "007>ann ann>007:50 ann>zoë:50"
)

// fixture is a file, and either its graph or, if want is empty, its refusal.
type fixture struct {
	name, file string
	opts       Options
	// want is the graph as describe writes it.
	want string
	// says is part of the summary, or of the error.
	says string
}

func readFrom(r io.Reader, opts Options) (*graph.Graph, string, error) {
	c, err := newCollector(opts)
	if err != nil {
		return nil, "", err
	}
	src, err := (&source{ctx: context.Background(), name: "file"}).start(r)
	if err != nil {
		return nil, "", err
	}
	defer src.close()
	return readSource(src, c)
}

// describe lists each edge with the percentage of its source's walks that take
// it, unless that is all of them, and each node that has no edge.
func describe(g *graph.Graph) string {
	var parts []string
	for u := range uint32(g.Nodes()) {
		nodes, weights := g.Out.Neighbours(u)
		if len(nodes) == 0 && g.In.Degree(u) == 0 {
			parts = append(parts, g.Label(u))
		}
		shares := map[uint32]float64{}
		for i, v := range nodes {
			weight := 1.0
			if weights != nil {
				weight = weights[i]
			}
			shares[v] += 100 * weight / float64(len(nodes))
		}
		for v, share := range shares {
			parts = append(parts, strings.TrimSuffix(fmt.Sprintf("%s>%s:%g", g.Label(u), g.Label(v), math.Round(share)), ":100"))
		}
	}
	slices.Sort(parts)
	return strings.Join(parts, " ")
}

func check(t *testing.T, fixtures []fixture) {
	t.Helper()
	for _, f := range fixtures {
		t.Run(f.name, func(t *testing.T) {
			readers := []io.Reader{strings.NewReader(f.file)}
			if len(f.file) < 1<<12 {
				readers = append(readers, iotest.OneByteReader(strings.NewReader(f.file)))
			}
			for _, r := range readers {
				g, said, err := readFrom(r, f.opts)
				got := ""
				if err != nil {
					said = err.Error()
				} else {
					got = describe(g)
				}
				if got != f.want || !strings.Contains(said, f.says) || strings.Contains(said, "\n") {
					t.Fatalf("\n got %q, saying %q\nwant %q, saying %q", got, said, f.want, f.says)
				}
			}
		})
	}
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func encode(enc encoding.Encoding, text string) string { return must(enc.NewEncoder().String(text)) }

func compress(text string, wrap func(io.Writer) io.WriteCloser) string {
	var buf bytes.Buffer
	w := wrap(&buf)
	must(io.WriteString(w, text))
	must(0, w.Close())
	return buf.String()
}

func gzipped(text string) string {
	return compress(text, func(w io.Writer) io.WriteCloser { return gzip.NewWriter(w) })
}

func zstded(text string) string {
	return compress(text, func(w io.Writer) io.WriteCloser { return must(zstd.NewWriter(w)) })
}

func snapshotOf(text string) string {
	g, _, err := readFrom(strings.NewReader(text), Options{})
	var buf bytes.Buffer
	must(must(g, err).WriteTo(&buf))
	return buf.String()
}

func write(tb testing.TB, content string) string {
	path := filepath.Join(tb.TempDir(), "file.csv")
	must(0, os.WriteFile(path, []byte(content), 0o600))
	return path
}

func TestEncodings(t *testing.T) {
	check(t, []fixture{
		{name: "CRLF", file: strings.ReplaceAll(plain, "\n", "\r\n"), want: weighted},
		{name: "bare CR", file: strings.ReplaceAll(plain, "\n", "\r"), want: weighted},
		{name: "lines count alike whatever ends them", file: "a b 1\rb c 1\r\nc a -1\n", says: "line 3"},
		{name: "byte-order mark", file: "\ufeff" + plain, want: weighted},
		{name: "UTF-16", file: encode(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), plain), want: weighted, says: "UTF-16LE"},
		{name: "UTF-16 unmarked", file: encode(unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM), plain), want: weighted, says: "UTF-16BE"},
		{name: "UTF-32", file: encode(utf32.UTF32(utf32.LittleEndian, utf32.UseBOM), plain), want: weighted},
		{name: "Windows-1252", file: encode(charmap.Windows1252, plain), want: weighted, says: "line 1 is not UTF-8, so read as Windows-1252"},
		{name: "one stray byte", file: "a zoë\nzo\xeb a\n", want: "a>zoë zoë>a", says: "line 2"},
		{name: "Cyrillic", file: encode(charmap.Windows1251, "a b\nМосква Тверь\n"), says: "line 2: the text is neither UTF-8 nor Western European: give --encoding"},
		{name: "Cyrillic named", file: encode(charmap.Windows1251, "Москва Тверь\n"), opts: Options{Encoding: "cp1251"}, want: "Москва>Тверь"},
		{name: "Shift-JIS named", file: encode(japanese.ShiftJIS, "東京,表\n"), opts: Options{Encoding: "Shift_JIS"}, want: "東京>表"},
		{name: "unknown name", file: plain, opts: Options{Encoding: "klingon"}, says: "--encoding"},
		{name: "filled up with zeros", file: plain + "\x00\x00\x00", says: "line 4: it holds a NUL byte"},
	})
}

func TestCompressions(t *testing.T) {
	bzipped := string(must(os.ReadFile("testdata/edges.txt.bz2")))
	spoiled := []byte(gzipped(plain))
	spoiled[len(spoiled)-6]++
	check(t, []fixture{
		{name: "gzip", file: gzipped(plain), want: weighted, says: "gzip"},
		{name: "gzip in parts", file: gzipped(plain[:15]) + gzipped(plain[15:]), want: weighted},
		{name: "gzip twice", file: gzipped(gzipped(plain)), want: weighted},
		{name: "zstd", file: zstded(plain), want: weighted, says: "zstd"},
		{name: "bzip2", file: bzipped, want: weighted, says: "bzip2"},
		{name: "bad checksum", file: string(spoiled), says: "gzip stream is damaged"},
		{name: "labels that look like magic", file: "BZh9 PAR1\n", want: "BZh9>PAR1"},
		{name: "a gene that looks like magic", file: "PAR1 F2\n", want: "PAR1>F2"},
		{name: "zip", file: "PK\x03\x04\x14\x00", says: "truncated or damaged"},
		{name: "tar", file: gzipped(strings.Repeat("\x00", 257) + "ustar\x0000"), says: "tar archive"},
	})
	for _, file := range []string{gzipped(plain), zstded(plain), bzipped} {
		for size := 10; size < len(file); size++ {
			if _, _, err := readFrom(strings.NewReader(file[:size]), Options{}); !errors.Is(err, errTruncated) {
				t.Fatalf("%q cut to %d bytes: got %v", file[:3], size, err)
			}
		}
	}
	long := gzipped(integerList(100_000, " ", false))
	if _, _, err := readFrom(strings.NewReader(long[:len(long)-1000]), Options{}); !errors.Is(err, errTruncated) {
		t.Errorf("a long list cut short: got %v", err)
	}
}

func TestSnapshots(t *testing.T) {
	file := snapshotOf(plain)
	check(t, []fixture{
		{name: "piped", file: file, want: weighted, says: "snapshot; directed; weighted; 3 nodes, 3 edges, 0 repeats"},
		{name: "compressed", file: gzipped(file), want: weighted},
		{name: "a flag that changes nothing", file: file, opts: Options{Directed: true}, want: weighted},
		{name: "a flag that cannot apply", file: file, opts: Options{Undirected: true}, says: "--undirected cannot change a snapshot"},
		{name: "cut short", file: file[:200], says: "truncated"},
	})
	g, _, err := ReadGraph(t.Context(), write(t, file), Options{})
	if got := describe(must(g, err)); got != weighted || g.Close() != nil {
		t.Errorf("the mapped snapshot is %q", got)
	}
}

func TestErrorsNameTheFile(t *testing.T) {
	for _, path := range []string{filepath.Join(t.TempDir(), "missing"), t.TempDir(), write(t, "")} {
		if _, _, err := ReadGraph(t.Context(), path, Options{}); err == nil || strings.Count(err.Error(), path) != 1 {
			t.Errorf("%s: got %v", path, err)
		}
	}
}

// pipeStandardInput returns the end to write to.
func pipeStandardInput(t *testing.T) *os.File {
	r, w, err := os.Pipe()
	must(0, err)
	before := os.Stdin
	os.Stdin = r
	t.Cleanup(func() { os.Stdin, _, _ = before, r.Close(), w.Close() })
	return w
}

func TestStandardInput(t *testing.T) {
	w := pipeStandardInput(t)
	must(w.WriteString(gzipped(plain)))
	must(0, w.Close())
	g, summary, err := ReadGraph(t.Context(), "-", Options{})
	const want = "standard input: space-separated, gzip; no header, columns 1 → 2; directed; weights from column 3; 3 nodes, 3 edges, 0 repeats"
	if got := describe(must(g, err)); got != weighted || summary != want {
		t.Errorf("got %q, saying %q", got, summary)
	}
}

func TestCancellingEndsAWaitForInput(t *testing.T) {
	w := pipeStandardInput(t)
	ctx, cancel := context.WithCancel(t.Context())
	go func() {
		// More than a pipe holds, so reading has begun by the time this returns.
		_, _ = w.WriteString(integerList(100_000, " ", false))
		cancel()
	}()
	if _, _, err := ReadGraph(ctx, "-", Options{}); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}

// TestLimits gives each parser input without end, so only a limit can stop it.
func TestLimits(t *testing.T) {
	for _, c := range []struct{ start, repeated, says string }{
		{"", "x", "line 1: the line is longer than the limit"},
		{"1 2\n3 ", "4", "line 2: the line is longer than the limit"},
		{"a,b\n\"c", "d\n", "line 2: a quote is not closed"},
		{"a " + strings.Repeat("b", maxLabel+1) + "\n", "a b\n", "line 1: the label"},
		{strings.Repeat("a,", maxColumns) + "a\n", "a,b\n", "wider than the limit"},
		{"graph [ ", "a [ ", "nested past the limit"},
		{"graph [ label \"", "x", "longer than the limit"},
		{"<graphml>", "<a>", "nested past the limit"},
		{"<graphml><a b='", "xxxxxxxxxxxxxxxx", "longer than the limit"},
		{"%%MatrixMarket matrix coordinate pattern general\n2000000000 2000000000 1\n", "1 1\n", "past the limit"},
		{"*Vertices 99999999999\n", "\n", "past the limit"},
	} {
		block, at := strings.Repeat(c.repeated, 1<<10), 0
		endless := readerFunc(func(p []byte) (int, error) {
			n := copy(p, block[at%len(c.repeated):])
			at += n
			return n, nil
		})
		if _, _, err := readFrom(io.MultiReader(strings.NewReader(c.start), endless), Options{}); err == nil || !strings.Contains(err.Error(), c.says) {
			t.Errorf("%s: got %v, want %q", show(c.start+c.repeated), err, c.says)
		}
	}
}

func TestASmallFileMayGrowWhenItIsDecoded(t *testing.T) {
	for _, size := range []int{1, maxLabel / 3} {
		check(t, []fixture{{name: "euros", file: "a " + strings.Repeat("\x80", size), opts: Options{Encoding: "windows-1252"}, want: "a>" + strings.Repeat("€", size)}})
	}
}
