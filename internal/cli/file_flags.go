package cli

import (
	"context"
	"io"
	"os"
	"strings"

	"github.com/spf13/pflag"

	"github.com/pprflow/pprflow/internal/graph"
	"github.com/pprflow/pprflow/internal/input"
	"github.com/pprflow/pprflow/internal/output"
	"github.com/pprflow/pprflow/internal/waiting"
)

// fileFlags say how to read a graph's file.
type fileFlags struct{ input.Options }

func (f *fileFlags) register(flags *pflag.FlagSet) {
	flags.BoolVar(&f.Undirected, "undirected", false, "read each edge as going both ways")
	flags.BoolVar(&f.Directed, "directed", false, "read each edge as going one way, whatever the file declares")
	flags.StringVar(&f.Columns, "columns", "", "the edge list's columns, by name or from 1: `SRC,DST[,WEIGHT]`")
	flags.StringVar(&f.Kinds, "kinds", "", "the two columns are separate id spaces `A,B`, so label their nodes A:ID and B:ID; or none")
	flags.BoolVar(&f.Unweighted, "unweighted", false, "ignore the file's weights")
	flags.StringVar(&f.Negative, "negative", "", "the `ACTION` for an edge of negative weight: refuse, the default, or drop")
	flags.StringVar(&f.InputFormat, "input-format", "", "the `LAYOUT` of text whose content cannot show it: "+strings.Join(input.Formats(), ", "))
	flags.BoolVar(&f.Dedupe, "dedupe", false, "keep the first of repeated edges, instead of adding them up")
	flags.StringVar(&f.Decimal, "decimal", "", "the decimal `MARK` of weights such as 1,234: point or comma")
	flags.StringVar(&f.Encoding, "encoding", "", "the `NAME` of the encoding of files that are not Unicode, such as windows-1252")
}

// lists says how to read the files of labels that go with the graph.
func (f *fileFlags) lists() input.Lists { return input.Lists{Encoding: f.Encoding} }

// refuseForStored fails if any of the flags was given, but for the one that lists take too.
func (f *fileFlags) refuseForStored() error {
	if f.Options != (input.Options{Encoding: f.Encoding}) {
		return badInputf("a stored graph is already read: give the flags about its file to `pprflow graph put`")
	}
	return nil
}

// read opens a graph's file, and says on standard error how it was understood.
func (f *fileFlags) read(ctx context.Context, path string) (*graph.Graph, error) {
	file, err := f.readFile(ctx, path)
	return file.Graph, err
}

// readFile is read, for a command that needs to know the kinds.
func (f *fileFlags) readFile(ctx context.Context, path string) (input.File, error) {
	progressLine.start("reading", 0)
	defer progressLine.stop()
	if path == "-" {
		defer waiting.Begin(ctx, "the end of standard input").End()
	}
	options := f.Options
	options.ReleaseMemory = true
	file, err := input.Read(ctx, path, options)
	if err != nil {
		return input.File{}, badInput(err)
	}
	notice("%s", file.Summary)
	return file, nil
}

// writeOut gives write the file at path, which appears only if all goes well.
// No path, or "-", means standard output.
func writeOut(ctx context.Context, path string, write func(io.Writer) error) error {
	if path == "" || path == "-" {
		return write(stoppable{ctx, os.Stdout})
	}
	file, err := output.Create(path)
	if err != nil {
		return badInput(err)
	}
	defer file.Abort()
	if err := write(stoppable{ctx, file}); err != nil {
		return err
	}
	return file.Commit()
}

// stoppable fails its writes once the command is interrupted.
type stoppable struct {
	ctx context.Context
	w   io.Writer
}

func (s stoppable) Write(p []byte) (int, error) {
	if err := s.ctx.Err(); err != nil {
		return 0, err
	}
	return s.w.Write(p)
}

func (s stoppable) Reserve(size int64) {
	if file, ok := s.w.(output.Reserver); ok {
		file.Reserve(size)
	}
}

// refuseOverwrite keeps an output from replacing a file that the command reads
// or also writes.
func refuseOverwrite(outputs []string, inputs ...string) error {
	for _, out := range outputs {
		if out == "" || out == "-" {
			continue
		}
		outInfo, err := os.Stat(out)
		if err == nil && !outInfo.Mode().IsRegular() {
			continue
		}
		for _, in := range inputs {
			if inInfo, inErr := os.Stat(input.FileOf(in)); in == out || err == nil && inErr == nil && os.SameFile(inInfo, outInfo) {
				return badInputf("%s is named twice, and writing it would lose what it holds", out)
			}
		}
		inputs = append(inputs, out)
	}
	return nil
}
