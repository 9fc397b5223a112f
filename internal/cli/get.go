package cli

import (
	"context"
	"errors"
	"io"
	"os"
	"path/filepath"
	"strings"

	"github.com/klauspost/compress/gzip"
	"github.com/nats-io/nats.go"
	"github.com/spf13/cobra"

	"github.com/pprflow/pprflow/client"
	"github.com/pprflow/pprflow/graphsvc"
	"github.com/pprflow/pprflow/internal/filestore"
	"github.com/pprflow/pprflow/internal/graph"
	"github.com/pprflow/pprflow/internal/output"
	"github.com/pprflow/pprflow/internal/phrase"
	"github.com/pprflow/pprflow/internal/revision"
	"github.com/pprflow/pprflow/internal/waiting"
)

// graphFile is the file that `graph get` writes.
type graphFile struct {
	path      string
	rawLabels bool

	separator byte // 0 for a snapshot
	gzipped   bool
}

func newGraphGetCommand() *cobra.Command {
	var file graphFile
	cmd := &cobra.Command{
		Use:   "get NAME -o FILE",
		Short: "Write the current revision of a stored graph to a file",
		Long: `Write the current revision of a stored graph to a file, which reads back as the same
graph. In an edge list, a node with no edge has a loop of weight 0.`,
		Example: "  pprflow graph get friends -o friends.pprg\n  pprflow graph get friends -o friends.csv.gz",
		PreRunE: func(*cobra.Command, []string) error { return file.chooseFormat() },
	}
	cmd.Flags().StringVarP(&file.path, "output", "o", "", "write to `FILE`: a snapshot (.pprg), or an edge list (.csv, .tsv or .txt, with or without .gz); - is CSV on standard output")
	cmd.Flags().BoolVar(&file.rawLabels, "raw-labels", false, "in an edge list, allow labels that a spreadsheet would evaluate")
	return onServer(cmd, 1, func(ctx context.Context, nc *nats.Conn, args []string) error {
		return writeOut(ctx, file.path, func(w io.Writer) error {
			return withStored(ctx, nc, args[0], func(g *graph.Graph) error { return file.write(w, g) })
		})
	})
}

func (f *graphFile) chooseFormat() error {
	name, gzipped := strings.CutSuffix(strings.ToLower(f.path), ".gz")
	switch extension := filepath.Ext(name); {
	case f.path == "":
		return badInputf("give the graph's file with -o")
	case extension == ".pprg":
	case extension == ".csv", extension == "":
		f.separator = ','
	case extension == ".tsv", extension == ".tab", extension == ".txt":
		f.separator = '\t'
	default:
		return badInputf("%s: no format of a graph goes by the extension %q: use .pprg, .csv, .tsv or .txt", f.path, extension)
	}
	f.gzipped = gzipped
	return nil
}

func (f *graphFile) write(w io.Writer, g *graph.Graph) (err error) {
	if f.gzipped {
		zipped := gzip.NewWriter(w)
		defer func() {
			if err == nil {
				err = zipped.Close()
			}
		}()
		w = zipped
	}
	if f.separator == 0 {
		_, err = g.Permanent().WriteTo(w)
		return err
	}
	if f.path == "-" && isTerminal(os.Stdout) {
		w = printableLines{w}
	}
	err = output.WriteEdges(w, g, f.separator, f.rawLabels)
	if _, lossy := errors.AsType[output.LossError](err); lossy {
		return badInput(err)
	}
	return err
}

// printableLines keeps whole lines of users' text from driving a terminal.
type printableLines struct{ w io.Writer }

func (p printableLines) Write(text []byte) (int, error) {
	lines := strings.Split(string(text), "\n")
	for i, line := range lines {
		lines[i] = output.Printable(line)
	}
	_, err := io.WriteString(p.w, strings.Join(lines, "\n"))
	return len(text), err
}

// withStored calls use with the current revision of a stored graph, which it makes as a
// worker would: from a snapshot and the updates that follow it.
func withStored(ctx context.Context, nc *nats.Conn, name string, use func(*graph.Graph) error) error {
	dir, err := os.MkdirTemp("", "pprflow-get-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	files, err := graphsvc.New(nc, graphsvc.CacheOptions{Dir: dir})
	if err != nil {
		return err
	}
	defer files.Close()

	progressLine.start("fetching", 0)
	defer progressLine.stop()
	version, err := currentRevision(ctx, nc, name)
	if err != nil {
		return err
	}
	wait := waiting.Begin(ctx, "the graph's snapshot and updates")
	g, release, err := files.Graphs().Open(ctx, version)
	wait.End()
	if progressLine.stop(); err != nil {
		return err
	}
	defer release()
	_, number := revision.Split(version)
	info := g.Info()
	notice("%s: revision %d; %s, %s", name, number, phrase.Count(info.Nodes, "node"), phrase.Count(info.Edges-info.Repeats-info.ZeroWeights, "edge"))
	return use(g)
}

// currentRevision has the service name the revision of a graph that has been updated, so
// that edges leave a window by the service's clock and not by this machine's.
func currentRevision(ctx context.Context, nc *nats.Conn, name string) (version string, err error) {
	for { // until the name is not replaced in between
		entry, err := findGraph(ctx, nc, name)
		if err != nil || entry.Log == "" {
			return entry.Version, err
		}
		switch g, err := client.New(nc).Graph(ctx, name); {
		case err != nil:
			return "", err
		case g.Revision > 0:
			return revision.Join(g.Version, g.Revision), nil
		case g.Version == entry.Log: // which is empty
			return entry.Version, nil
		}
	}
}

func findGraph(ctx context.Context, nc *nats.Conn, name string) (filestore.Entry[graph.Info], error) {
	defer waiting.Begin(ctx, "NATS to look up the graph").End()
	return filestore.New[graph.Info](nc, filestore.Graphs).Find(ctx, name)
}
