package pprflow_test

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"log"
	"os"
	"path/filepath"

	"github.com/pprflow/pprflow"
)

// In examples/friends.csv, ann follows bo and cy, bo follows cy, and cy follows ann.
func Example() {
	g, err := pprflow.Open("examples/friends.csv")
	if err != nil {
		log.Panic(err)
	}
	defer g.Close()

	result, err := g.Query(context.Background(), pprflow.Query{Sources: []string{"ann"}, Top: 2})
	if err != nil {
		log.Panic(err)
	}
	fmt.Printf("%s %.3f\n", result.Rows[0].Targets, result.Rows[0].Scores)
	// Output: [ann cy] [0.452 0.356]
}

func ExampleOpen() {
	g, err := pprflow.Open("examples/friends.csv", pprflow.Undirected(), pprflow.Dedupe())
	if err != nil {
		log.Panic(err)
	}
	defer g.Close()

	fmt.Println(g.Summary())
	// Output: examples/friends.csv: comma-separated; columns "source" → "target"; undirected; unweighted; 3 nodes, 4 edges, 1 repeat (dropped)
}

func ExampleOpenContext() {
	ctx, cancel := context.WithCancel(context.Background())
	cancel()
	_, err := pprflow.OpenContext(ctx, "examples/friends.csv")
	fmt.Println(errors.Is(err, context.Canceled))
	// Output: true
}

func ExampleBuilder() {
	var b pprflow.Builder
	b.AddEdge("ann", "bo")
	b.AddWeightedEdge("ann", "cy", 3)
	b.AddNode("dee")
	g, err := b.Build(pprflow.Undirected())
	if err != nil {
		log.Panic(err)
	}
	defer g.Close()

	result, err := g.Query(context.Background(), pprflow.Query{Sources: []string{"ann"}, Targets: []string{"bo", "cy", "dee"}})
	if err != nil {
		log.Panic(err)
	}
	fmt.Printf("%.3f\n", result.Rows[0].Scores)
	// Output: [0.115 0.345 0.000]
}

func ExampleGraph_Info() {
	g, err := pprflow.Open("examples/friends.csv")
	if err != nil {
		log.Panic(err)
	}
	defer g.Close()

	info := g.Info()
	fmt.Printf("%d nodes, %d edges, weighted: %t\n", info.Nodes, info.Edges, info.Weighted)
	// Output: 3 nodes, 4 edges, weighted: false
}

// A Dense row has a score for every node, in the order of Labels.
func ExampleGraph_Labels() {
	g, err := pprflow.Open("examples/friends.csv")
	if err != nil {
		log.Panic(err)
	}
	defer g.Close()

	labels, err := g.Labels()
	if err != nil {
		log.Panic(err)
	}
	result, err := g.Query(context.Background(), pprflow.Query{Sources: []string{"cy"}, Dense: true})
	if err != nil {
		log.Panic(err)
	}
	fmt.Printf("%s %.3f\n", labels, result.Rows[0].Scores)
	// Output: [ann bo cy] [0.384 0.163 0.452]
}

func ExampleGraph_Save() {
	g, err := pprflow.Open("examples/friends.csv")
	if err != nil {
		log.Panic(err)
	}
	defer g.Close()
	folder, err := os.MkdirTemp("", "graphs")
	if err != nil {
		log.Panic(err)
	}
	defer os.RemoveAll(folder)

	path := filepath.Join(folder, "friends.pprg")
	if err := g.Save(path); err != nil {
		log.Panic(err)
	}
	saved, err := pprflow.Open(path)
	if err != nil {
		log.Panic(err)
	}
	defer saved.Close()
	fmt.Println(saved.Info() == g.Info())
	// Output: true
}

func ExampleError() {
	g, err := pprflow.Open("examples/friends.csv")
	if err != nil {
		log.Panic(err)
	}
	defer g.Close()
	ctx := context.Background()

	_, err = g.Query(ctx, pprflow.Query{Sources: []string{"ann", "dee"}})
	if failure, ok := errors.AsType[*pprflow.Error](err); ok {
		fmt.Println(errors.Is(err, pprflow.ErrUnknownNode), failure.Label, failure.Parameter)
	}
	// Output: true dee sources
}

func ExampleError_parameter() {
	g, err := pprflow.Open("examples/friends.csv")
	if err != nil {
		log.Panic(err)
	}
	defer g.Close()

	_, err = g.Query(context.Background(), pprflow.Query{Sources: []string{"ann"}, FailProb: new(2.0)})
	if failure, ok := errors.AsType[*pprflow.Error](err); ok {
		fmt.Println(failure.Code, failure.Parameter)
	}
	// Output: bad_query fail_prob
}

func ExampleError_file() {
	_, err := pprflow.Open("examples/strangers.csv")
	fmt.Println(errors.Is(err, pprflow.ErrBadGraph), errors.Is(err, fs.ErrNotExist))
	// Output: true true
}
