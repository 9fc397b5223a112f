//go:build linux

// Command bench times pprflow and igraph side by side on a folder of graphs,
// checks pprflow's scores against igraph's, and prints the table of
// docs/performance.md.
//
//	go -C tools run ./bench [flags] FOLDER
//
// Every file in the folder that is not Markdown is a graph. If sets/NAME.sources,
// .targets and .cluster are there, for a NAME that is part of the graph's file
// name, they are its lists of nodes. Otherwise the lists are drawn.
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
	"os"
	"os/signal"
	"slices"
	"strings"

	"github.com/pprflow/pprflow/tools/internal/igraph"
)

type options struct {
	graphs, undirected, parts []string
	python, chart, against    string
	runs                      int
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
	{"matrix", measureMatrix},
	{"bidirectional", measureBidirectional},
	{"one-off", measureOneOff},
	{"top", measureTop},
	{"exact", measureExact},
	{"latency", measureLatency},
	{"bus", measureBus},
	{"planner", measurePlanner},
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
	var names []string
	for _, p := range parts {
		names = append(names, p.name)
	}
	list(&o.graphs, "graphs", "only the files whose names hold one of these `words`")
	list(&o.undirected, "undirected", "read the files whose names hold one of these `words` as undirected")
	list(&o.parts, "parts", "only these `parts`: "+strings.Join(names, ",")+"; or with -against: "+strings.Join(comparedParts(), ","))
	flag.StringVar(&o.against, "against", "", "compare with this pprflow `binary`, in place of igraph")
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
	if flag.NArg() > 1 || (flag.NArg() == 0 || o.small) && o.against == "" || o.runs < 1 || slices.ContainsFunc(o.parts, unknown) {
		flag.Usage()
		os.Exit(2)
	}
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
	pprflow, err := startProgram(ctx, "")
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, pprflow.close()) }()

	results := new(table)
	for _, file := range files {
		s, err := newSubject(ctx, file, o, pprflow, results)
		if err == nil {
			s.peer, err = igraph.Start(o.python, pprflow.folder, s.g)
		}
		if err != nil {
			return fmt.Errorf("%s: %w", file, err)
		}
		for _, p := range parts {
			if err == nil && o.wants(p.name) {
				log.Printf("%s: %s", s.name, p.name)
				err = p.measure(ctx, s)
			}
		}
		if err := errors.Join(err, s.peer.Close()); err != nil {
			return fmt.Errorf("%s: %w", s.name, err)
		}
	}
	fmt.Print(results)
	if o.chart != "" {
		return results.chart(o.chart)
	}
	return nil
}
