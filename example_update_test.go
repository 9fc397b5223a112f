package pprflow_test

import (
	"context"
	"fmt"
	"log"
	"time"

	"github.com/pprflow/pprflow"
)

func ExampleGraph_Update() {
	g, err := pprflow.New()
	if err != nil {
		log.Panic(err)
	}
	defer g.Close()

	revision, err := g.Update(
		pprflow.Change{Op: pprflow.OpAdd, Sources: []string{"ann", "ann"}, Targets: []string{"bo", "cy"}},
		pprflow.Change{Op: pprflow.OpSet, Sources: []string{"ann"}, Targets: []string{"cy"}, Weights: []float64{3}},
	)
	if err != nil {
		log.Panic(err)
	}
	result, err := g.Query(context.Background(), pprflow.Query{Sources: []string{"ann"}, Top: 1, ExcludeSources: true})
	if err != nil {
		log.Panic(err)
	}
	fmt.Println(revision, result.Stats.Revision, result.Rows[0].Targets)
	// Output: 1 1 [cy]
}

// Clearing a node and adding to it in one update replaces its follow list.
func ExampleGraph_Revision() {
	g, err := pprflow.Open("examples/friends.csv")
	if err != nil {
		log.Panic(err)
	}
	defer g.Close()

	if _, err := g.Update(
		pprflow.Change{Op: pprflow.OpClear, Nodes: []string{"ann"}},
		pprflow.Change{Op: pprflow.OpAdd, Sources: []string{"ann"}, Targets: []string{"dee"}},
	); err != nil {
		log.Panic(err)
	}
	fmt.Println(g.Revision(), g.Info().Nodes, g.Info().Edges)
	// Output: 1 4 3
}

func ExampleWindow() {
	g, err := pprflow.New(pprflow.Window(time.Millisecond))
	if err != nil {
		log.Panic(err)
	}
	defer g.Close()

	if _, err := g.Update(pprflow.Change{Op: pprflow.OpAdd, Sources: []string{"ann"}, Targets: []string{"bo"}}); err != nil {
		log.Panic(err)
	}
	time.Sleep(time.Millisecond)
	fmt.Println(g.Info().Nodes, "nodes,", g.Info().Edges, "edges")
	// Output: 2 nodes, 0 edges
}
