//go:build linux

// Command livebench measures graphs that change, on a `serve` with default settings and so
// default durability, and prints Markdown tables.
//
//	go -C tools run ./livebench [flags] [FOLDER]
//
// FOLDER holds graphs, as for the command bench. The parts are:
//
//	ingest  changes a second, until a query sees the last, while pair queries go on
//	change  one change and then one pair query, against igraph
//	batch   a 1000 × 1000 batch during 1,000 changes a second, against a still graph
//	steady  memory and disk during a long stream with a window; it needs no FOLDER
//	large   one change and one compaction on the graph of -snapshot; it needs no FOLDER
//
// Without -parts it runs those that the arguments allow.
package main

import (
	"cmp"
	"context"
	"errors"
	"flag"
	"fmt"
	"log"
	"math/rand/v2"
	"os"
	"os/signal"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/pprflow/pprflow/tools/internal/checkout"
	"github.com/pprflow/pprflow/tools/internal/corpus"
	"github.com/pprflow/pprflow/tools/internal/served"
)

type options struct {
	parts, graphs, undirected        []string
	binary, python, folder, snapshot string
	runs, changes, perUpdate, nodes  int
	staleness, span, window          time.Duration
	randomSeed                       uint64
}

// part is one kind of measurement. It adds its rows for one graph to its table.
type part struct {
	name    string
	header  []string
	measure func(context.Context, *subject, *table) error
}

var parts = []part{
	{"ingest", ingestHeader, measureIngest},
	{"change", changeHeader, measureChange},
	{"batch", batchHeader, measureBatch},
	{"steady", steadyHeader, measureSteady},
	{"large", largeHeader, measureLarge},
}

func main() {
	log.SetFlags(0)
	var o options
	list := func(into *[]string, name, usage string) {
		flag.Func(name, usage, func(value string) error {
			*into = strings.Split(strings.ToLower(value), ",")
			return nil
		})
	}
	list(&o.parts, "parts", "only these `parts`: ingest,change,batch,steady,large")
	list(&o.graphs, "graphs", "only the files whose names hold one of these `words`")
	list(&o.undirected, "undirected", "read the files whose names hold one of these `words` as undirected")
	flag.StringVar(&o.binary, "binary", "", "measure this pprflow `binary`, and not a build of the checkout")
	flag.StringVar(&o.python, "python", "/usr/bin/python3", "a Python that has igraph")
	flag.IntVar(&o.runs, "runs", 5, "count this many runs, or turns")
	flag.Uint64Var(&o.randomSeed, "random-seed", 0, "draw the same edges and nodes as an earlier run (default fresh ones)")
	flag.IntVar(&o.changes, "changes", 0, "the changes of one run (default 2 million for ingest, and 20 million for steady)")
	flag.DurationVar(&o.staleness, "staleness", 0, "ingest: what the queries along the way allow")
	flag.IntVar(&o.perUpdate, "per-update", 10, "batch: the changes in each update")
	flag.IntVar(&o.nodes, "nodes", 100_000, "steady: the number of labels")
	flag.DurationVar(&o.window, "window", 10*time.Second, "steady: the graph's window")
	flag.DurationVar(&o.span, "span", 150*time.Second, "steady: spread the changes over this long")
	flag.StringVar(&o.snapshot, "snapshot", "", "large: the graph's `file`")
	flag.Parse()
	o.folder, o.randomSeed = flag.Arg(0), cmp.Or(o.randomSeed, uint64(rand.Uint32()))
	unknown := func(name string) bool {
		return !slices.ContainsFunc(parts, func(p part) bool { return p.name == name })
	}
	if flag.NArg() > 1 || min(o.runs, o.perUpdate, o.nodes-1, o.changes+1) < 1 || slices.ContainsFunc(o.parts, unknown) {
		flag.Usage()
		os.Exit(2)
	}
	log.Printf("-random-seed %d", o.randomSeed)
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	err := run(ctx, o)
	stop()
	if err != nil {
		log.Fatal("livebench: ", err)
	}
}

func run(ctx context.Context, o options) error {
	if o.binary == "" {
		folder, err := os.MkdirTemp("", "pprflow-livebench")
		if err != nil {
			return err
		}
		defer os.RemoveAll(folder)
		o.binary = filepath.Join(folder, "pprflow")
		if err := checkout.Build(ctx, o.binary); err != nil {
			return err
		}
	}
	for _, p := range parts {
		if o.parts != nil && !slices.Contains(o.parts, p.name) {
			continue
		}
		files, err := o.filesOf(p.name)
		if errors.Is(err, errNoGraph) && o.parts == nil {
			continue
		} else if err != nil {
			return fmt.Errorf("%s: %w", p.name, err)
		}
		t := &table{header: p.header}
		for _, file := range files {
			if err = p.measureOn(ctx, file, o, t); err != nil {
				break
			}
		}
		if fmt.Println(t); err != nil {
			return fmt.Errorf("%s: %w", p.name, err)
		}
	}
	return nil
}

var errNoGraph = errors.New("no graph was given: large takes -snapshot, and the others a folder")

// filesOf returns the graphs of a part. An empty name stands for one that it makes itself.
func (o options) filesOf(part string) ([]string, error) {
	switch {
	case part == "steady":
		return []string{""}, nil
	case part == "large" && o.snapshot != "":
		return []string{o.snapshot}, nil
	case part == "large", o.folder == "":
		return nil, errNoGraph
	}
	return corpus.Files(o.folder, o.graphs)
}

// measureOn gives each graph a new service, so that none pays for another's compaction.
func (p part) measureOn(ctx context.Context, file string, o options, t *table) (err error) {
	s := &subject{options: o}
	if s.scratch, err = os.MkdirTemp("", "pprflow-livebench"); err != nil {
		return err
	}
	defer os.RemoveAll(s.scratch)
	if file != "" {
		if err := s.load(ctx, file); err != nil {
			return err
		}
		defer s.g.Close()
	}
	if s.service, err = served.Start(ctx, o.binary, s.data()); err != nil {
		return err
	}
	log.Println(p.name, s.name)
	return errors.Join(p.measure(ctx, s, t), s.service.Close())
}
