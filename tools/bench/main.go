//go:build linux

// Command bench times pprflow and igraph side by side on a folder of graphs,
// checks pprflow's scores against igraph's, and prints the table of
// docs/performance.md.
//
//	go -C tools run ./bench [flags] FOLDER
//
// Every file in the folder that is not Markdown is a graph. Each turn draws its lists of
// nodes afresh. With -release, another build of pprflow takes the same turns, and -every
// and -recommend add the two jobs that rank for every node.
//
//	go -C tools run ./bench -against BINARY [flags] [FOLDER]
//
// This form compares the checkout with another build of pprflow, and needs no
// igraph. Without a folder it times only the README's main job.
//
//	go -C tools run ./bench -against BINARY -small [flags] [FOLDER]
//
// This form compares the CPU time that the two builds spend on a small query.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"log"
	"math/rand/v2"
	"os"
	"os/signal"
	"slices"
	"strings"

	"github.com/pprflow/pprflow/tools/internal/corpus"
	"github.com/pprflow/pprflow/tools/internal/igraph"
)

type options struct {
	graphs, undirected, parts []string
	python, chart, against    string
	release, recommend        string
	every                     []string
	runs, longRuns, sample    int
	seed                      uint64
	small                     bool
}

// wants reports whether a part was asked for.
func (o options) wants(part string) bool { return o.parts == nil || slices.Contains(o.parts, part) }

// part is one kind of measurement.
type part struct {
	name    string
	measure func(context.Context, *subject) error
}

var parts = []part{
	{"latency", measureLatency},
	{"bus", measureBus},
	{"kernels", measureKernels},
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
	names := batchParts()
	for _, p := range parts {
		names = append(names, p.name)
	}
	list(&o.graphs, "graphs", "only the files whose names hold one of these `words`")
	list(&o.undirected, "undirected", "read the files whose names hold one of these `words` as undirected")
	list(&o.parts, "parts", "only these `parts`: "+strings.Join(names, ",")+"; or with -against: "+strings.Join(comparedParts(), ","))
	flag.StringVar(&o.against, "against", "", "compare with this pprflow `binary`, in place of igraph")
	flag.StringVar(&o.release, "release", "", "also compare the batches with this pprflow `binary`")
	list(&o.every, "every", "with -release: rank for every node of the files whose names hold one of these `words`")
	flag.StringVar(&o.recommend, "recommend", "", "with -release: recommend to every user of this CSV `file`, which has a header and the columns user and item")
	flag.IntVar(&o.longRuns, "long-runs", 1, "the runs of -every and -recommend")
	flag.IntVar(&o.sample, "sample", 8000, "how many `sources` the release ranks for in those, from which its time is extrapolated")
	flag.Uint64Var(&o.seed, "seed", rand.Uint64N(1<<30), "what the lists of nodes are drawn from (by default, a new one)")
	flag.StringVar(&o.python, "python", "/usr/bin/python3", "a Python that has igraph")
	flag.StringVar(&o.chart, "chart", "", "draw the ratios to igraph in this PNG or SVG `file`")
	flag.IntVar(&o.runs, "runs", 7, "take the median of this many runs")
	flag.BoolVar(&o.small, "small", false, "with -against: compare the CPU time of small queries, by the parts "+strings.Join(smallParts, ","))
	flag.Parse()
	measure := run
	if o.against != "" {
		measure, names = compare, comparedParts()
	}
	if o.small {
		measure, names = compareSmall, smallParts
	}
	unknown := func(name string) bool { return !slices.Contains(names, name) }
	if flag.NArg() > 1 || (flag.NArg() == 0 || o.small) && o.against == "" || min(o.runs, o.longRuns) < 1 || o.sample <= fewSources ||
		slices.ContainsFunc(o.parts, unknown) || (o.every != nil || o.recommend != "") && o.release == "" || o.release != "" && o.against != "" {
		flag.Usage()
		os.Exit(2)
	}
	log.Printf("seed %d", o.seed)
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	err := measure(ctx, flag.Arg(0), o)
	stop()
	if err != nil {
		log.Fatal("bench: ", err)
	}
}

func run(ctx context.Context, folder string, o options) (err error) {
	files, err := graphFiles(folder, o.graphs)
	if err != nil {
		return err
	}
	var both builds
	if o.release != "" {
		if both[1], err = startProgram(ctx, o.release); err != nil {
			return err
		}
		defer func() { err = errors.Join(err, both[1].close()) }()
	}
	if both[0], err = startProgram(ctx, ""); err != nil {
		return err
	}
	defer func() { err = errors.Join(err, both[0].close()) }()

	// What has been measured is printed even if the rest fails.
	results, long := new(table), new(table)
	for _, file := range files {
		if failure := both.measure(ctx, file, o, results, long); failure != nil {
			err = errors.Join(err, fmt.Errorf("%s: %w", file, failure))
		}
	}
	if o.recommend != "" {
		err = errors.Join(err, both.measureRecommend(ctx, o, long))
	}
	fmt.Print(results, long)
	if o.chart != "" {
		err = errors.Join(err, results.chart(o.chart))
	}
	return errors.Join(err, results.missed, long.missed)
}

// measure takes all the measurements of one graph.
func (b builds) measure(ctx context.Context, file string, o options, results, long *table) (err error) {
	s, err := newSubject(ctx, file, o, b[0], results)
	if err == nil && b[1] != nil {
		s.release, err = newSubject(ctx, file, o, b[1], nil)
	}
	if err == nil {
		s.peer, err = igraph.Start(o.python, s.folder, s.g)
	}
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, s.peer.Close()) }()
	err = measureBatches(ctx, s, o)
	for _, p := range parts {
		if err == nil && o.wants(p.name) {
			log.Printf("%s: %s", s.name, p.name)
			err = p.measure(ctx, s)
		}
	}
	if err == nil && corpus.Holds(file, o.every) {
		err = measureEvery(ctx, s, o, long)
	}
	return err
}
