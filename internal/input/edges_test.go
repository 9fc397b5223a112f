//go:build unix

package input

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/klauspost/compress/gzip"
	"golang.org/x/text/encoding/unicode"

	"github.com/pprflow/pprflow/internal/graph"
)

// rebuilder is a sink that makes a graph of what it is given.
type rebuilder struct{ *graph.Builder }

func (r rebuilder) Edge(e Edge) error {
	u, v := r.Node(e.From), r.Node(e.To)
	if r.AddEdge(u, v, e.Weight); e.Undirected && u != v {
		r.AddEdge(v, u, e.Weight)
	}
	return nil
}

func (rebuilder) Flush() error { return nil }
func (rebuilder) Note(string)  {}

func onlyEdges(description string) []string {
	return slices.DeleteFunc(strings.Fields(description), func(word string) bool { return !strings.Contains(word, ">") })
}

func namedPipe(t *testing.T) string {
	path := filepath.Join(t.TempDir(), "file")
	must(0, syscall.Mkfifo(path, 0o600))
	return path
}

func TestEdgesAreThoseOfTheGraphFromAFileAndAPipe(t *testing.T) {
	var snapshot strings.Builder
	g, _, err := readFrom(strings.NewReader(plain+"ann ann 1\nzoë ann 1\n"), Options{Undirected: true})
	must(must(g, err).WriteTo(&snapshot))
	fixtures := slices.Concat(edgeListFixtures(), streamedLayouts(), matrixMarketFixtures(), konectFixtures(), pajekFixtures(), gmlFixtures(), graphMLFixtures(), parquetFixtures(),
		gexfFixtures(), dotFixtures(), nodeLinkFixtures(), nTriplesFixtures(), npyFixtures(), npzFixtures(), workbookFixtures(), zipFixtures(),
		[]fixture{{name: "snapshot", file: snapshot.String(), want: describe(g)}, {name: "zstd", file: zstded(plain), want: weighted}})
	for _, f := range fixtures {
		t.Run(f.name, func(t *testing.T) {
			file, pipe := filepath.Join(t.TempDir(), "file"), namedPipe(t)
			must(0, os.WriteFile(file, []byte(f.file), 0o600))
			go func() { _ = os.WriteFile(pipe, []byte(f.file), 0o600) }() // a refusal closes it early
			for _, path := range []string{file, pipe} {
				sink := rebuilder{graph.NewBuilder()}
				switch err := ReadEdges(t.Context(), path, f.opts, false, sink); {
				case f.want != "":
					must(0, err)
					if got := describe(must(sink.Build(graph.BuildOptions{}))); !slices.Equal(onlyEdges(got), onlyEdges(f.want)) {
						t.Errorf("got %q, want %q", got, f.want)
					}
				case err == nil && sink.Nodes() == 0 && strings.Contains(f.says, "no edges"):
				case err == nil || !strings.Contains(err.Error(), f.says):
					t.Errorf("got %v, want an error that says %q", err, f.says)
				}
			}
		})
	}
}

// relay is a sink that hands over its edges only when it is flushed.
type relay struct {
	held    []string
	flushed chan string
	notes   []string
}

func (r *relay) Edge(e Edge) error {
	r.held = append(r.held, fmt.Sprintf("%d:%s>%s:%g", e.Line, e.From, e.To, e.Weight))
	return nil
}

func (r *relay) Flush() error {
	for _, edge := range r.held {
		r.flushed <- edge
	}
	r.held = nil
	return nil
}

func (r *relay) Note(text string) { r.notes = append(r.notes, text) }

func startRelay(ctx context.Context, path string, follow bool) (*relay, <-chan error) {
	r, done := &relay{flushed: make(chan string, 10)}, make(chan error, 1)
	go func() { done <- ReadEdges(ctx, path, Options{}, follow, r) }()
	return r, done
}

func (r *relay) expect(t *testing.T, done <-chan error, want string) {
	t.Helper()
	select {
	case got := <-r.flushed:
		if got != want {
			t.Fatalf("got the edge %s, want %s", got, want)
		}
	case err := <-done:
		t.Fatalf("the reading ended before %s: %v", want, err)
	}
}

func TestOneLineOfAnOpenPipeIsEnough(t *testing.T) {
	utf16 := unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	for name, c := range map[string]struct{ first, edge, second, next string }{
		"the shortest":   {"a b\n", "1:a>b:1", "c d\n", "2:c>d:1"},
		"half a line":    {"1 2\n3 4", "1:1>2:1", "5\n", "2:3>45:1"},
		"a header":       {"# log\nfrom;to;count\r\na;b;1,5\r", "3:a>b:1.5", "\nb;c;2\r\n", "4:b>c:2"},
		"UTF-16":         {encode(utf16, "\ufeffa,zoë\n"), "1:a>zoë:1", encode(utf16, "b,c\n"), "2:b>c:1"},
		"an open quote":  {"a,b\n\"c\n", "1:a>b:1", "d\",e\n", "3:c\nd>e:1"},
		"gzip, flushed":  {"a b\n", "1:a>b:1", "c d\n", "2:c>d:1"},
		"a later accent": {"a b\n", "1:a>b:1", "zo\xeb d\n", "2:zoë>d:1"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			path := namedPipe(t)
			ctx, cancel := context.WithCancel(t.Context())
			defer cancel()
			r, done := startRelay(ctx, path, false)
			pipe := must(os.OpenFile(path, os.O_WRONLY, 0))
			defer pipe.Close()
			write := func(text string) { must(pipe.WriteString(text)) }
			if zipped := gzip.NewWriter(pipe); strings.HasPrefix(name, "gzip") {
				write = func(text string) { must(zipped.Write([]byte(text))); must(0, zipped.Flush()) }
			}
			write(c.first)
			r.expect(t, done, c.edge)
			write(c.second)
			r.expect(t, done, c.next)
			cancel()
			if err := <-done; !errors.Is(err, context.Canceled) {
				t.Errorf("the reading ended with %v", err)
			}
			if guessed := strings.Contains(r.notes[len(r.notes)-1], "line 2 is not UTF-8"); guessed != (name == "a later accent") {
				t.Errorf("the notes are %q", r.notes)
			}
		})
	}
}

func TestAHeaderAloneWaitsForARow(t *testing.T) {
	for head, want := range map[string]bool{
		"": false, "# a b\n": false, "sep=;\n": false, "Export\n": false, "source,target,count\n": false, "user,item\n": false,
		"who,whom,when\n": false, ",0,1\n": false, "Export\nsource,target\n": false,
		"a b\n": true, "1,2\n": true, "a b {}\n": true, "user,item\nann,pen\n": true, "user1,user2\nuser1,user2\n": true,
	} {
		if got := must(newCollector(Options{})).hasData([]byte(head)); got != want {
			t.Errorf("hasData(%q) is %t", head, got)
		}
	}
}

func TestAFollowedFileEndsOnlyWhenItIsReplaced(t *testing.T) {
	for says, replace := range map[string]func(path string) error{
		"the file has shrunk":  func(path string) error { return os.Truncate(path, 0) },
		"was moved or removed": func(path string) error { return os.Rename(path, path+".1") },
	} {
		path := filepath.Join(t.TempDir(), "log")
		file := must(os.Create(path))
		r, done := startRelay(t.Context(), path, true)
		must(file.WriteString("1 2\n3 4"))
		r.expect(t, done, "1:1>2:1")
		must(file.WriteString("5\n6 7"))
		r.expect(t, done, "2:3>45:1")
		must(0, errors.Join(file.Close(), replace(path)))
		if err := <-done; err == nil || !strings.Contains(err.Error(), says) || len(r.held)+len(r.flushed) > 0 {
			t.Errorf("got %v and the edges %q, want only %q", err, r.held, says)
		}
	}
}
