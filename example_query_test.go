package pprflow_test

import (
	"context"
	"errors"
	"fmt"
	"log"

	"github.com/pprflow/pprflow"
)

// With sources and targets, each row has every target, in the order given.
func ExampleGraph_Query_matrix() {
	g, err := pprflow.Open("examples/friends.csv")
	if err != nil {
		log.Panic(err)
	}
	defer g.Close()

	result, err := g.Query(context.Background(), pprflow.Query{Sources: []string{"ann", "bo"}, Targets: []string{"bo", "cy"}})
	if err != nil {
		log.Panic(err)
	}
	for _, row := range result.Rows {
		fmt.Printf("%s: %s %.3f\n", row.Source, row.Targets, row.Scores)
	}
	// Output:
	// ann: [bo cy] [0.192 0.356]
	// bo: [bo cy] [0.289 0.384]
}

// With sources alone, each row has every score above zero, highest first.
func ExampleGraph_Query_sourcesAlone() {
	g, err := pprflow.Open("examples/friends.csv")
	if err != nil {
		log.Panic(err)
	}
	defer g.Close()

	result, err := g.Query(context.Background(), pprflow.Query{Sources: []string{"ann"}})
	if err != nil {
		log.Panic(err)
	}
	for _, row := range result.Rows {
		fmt.Printf("%s: %s %.3f\n", row.Source, row.Targets, row.Scores)
	}
	// Output:
	// ann: [ann cy bo] [0.452 0.356 0.192]
}

// This finds the closest other node of every node.
func ExampleGraph_Query_ranking() {
	g, err := pprflow.Open("examples/friends.csv")
	if err != nil {
		log.Panic(err)
	}
	defer g.Close()

	result, err := g.Query(context.Background(), pprflow.Query{AllSources: true, Top: 1, ExcludeSources: true})
	if err != nil {
		log.Panic(err)
	}
	for _, row := range result.Rows {
		fmt.Printf("%s: %s %.3f\n", row.Source, row.Targets, row.Scores)
	}
	// Output:
	// ann: [cy] [0.356]
	// bo: [cy] [0.384]
	// cy: [ann] [0.384]
}

// With targets alone, each row says which sources score its target highest.
func ExampleGraph_Query_targetsAlone() {
	g, err := pprflow.Open("examples/friends.csv")
	if err != nil {
		log.Panic(err)
	}
	defer g.Close()

	result, err := g.Query(context.Background(), pprflow.Query{Targets: []string{"bo"}})
	if err != nil {
		log.Panic(err)
	}
	for _, row := range result.Rows {
		fmt.Printf("%s: %s %.3f\n", row.Target, row.Sources, row.Scores)
	}
	// Output:
	// bo: [bo ann cy] [0.289 0.192 0.163]
}

// Each pair has a row of its own.
func ExampleGraph_Query_pairs() {
	g, err := pprflow.Open("examples/friends.csv")
	if err != nil {
		log.Panic(err)
	}
	defer g.Close()

	result, err := g.Query(context.Background(), pprflow.Query{Pairs: [][]string{{"cy", "bo"}, {"ann", "bo"}}})
	if err != nil {
		log.Panic(err)
	}
	for _, row := range result.Rows {
		fmt.Printf("%s: %s %.3f\n", row.Source, row.Targets, row.Scores)
	}
	// Output:
	// cy: [bo] [0.163]
	// ann: [bo] [0.192]
}

// A walk from a seed set restarts at its nodes, in proportion to their weights.
func ExampleGraph_Query_seedSets() {
	g, err := pprflow.Open("examples/friends.csv")
	if err != nil {
		log.Panic(err)
	}
	defer g.Close()

	result, err := g.Query(context.Background(), pprflow.Query{
		Personalization: []pprflow.SeedSet{{Name: "pals", Nodes: []string{"ann", "bo"}, Weights: []float64{3, 1}}},
		Top:             1,
	})
	if err != nil {
		log.Panic(err)
	}
	for _, row := range result.Rows {
		fmt.Printf("%s: %s %.3f\n", row.Source, row.Targets, row.Scores)
	}
	// Output:
	// pals: [ann] [0.421]
}

// A parameter whose default is not zero is a pointer. Stats has the values in force.
func ExampleGraph_Query_accuracy() {
	g, err := pprflow.Open("examples/friends.csv")
	if err != nil {
		log.Panic(err)
	}
	defer g.Close()

	result, err := g.Query(context.Background(), pprflow.Query{Sources: []string{"ann"}, Damping: new(0.5), Epsilon: new(0.01)})
	if err != nil {
		log.Panic(err)
	}
	fmt.Println(result.Stats.Damping, result.Stats.Epsilon, result.Stats.FailProb)
	// Output: 0.5 0.01 0.001
}

func ExampleGraph_Rows() {
	g, err := pprflow.Open("examples/friends.csv")
	if err != nil {
		log.Panic(err)
	}
	defer g.Close()
	ctx := context.Background()

	for row, err := range g.Rows(ctx, pprflow.Query{AllSources: true, Top: 1, ExcludeSources: true}) {
		if err != nil {
			log.Panic(err)
		}
		fmt.Println(row.Source, "is closest to", row.Targets[0])
	}
	// Output:
	// ann is closest to cy
	// bo is closest to cy
	// cy is closest to ann
}

// Ending the context stops the work, from any goroutine.
func ExampleGraph_Rows_cancel() {
	g, err := pprflow.Open("examples/friends.csv")
	if err != nil {
		log.Panic(err)
	}
	defer g.Close()

	ctx, cancel := context.WithCancel(context.Background())
	defer cancel()
	for row, err := range g.Rows(ctx, pprflow.Query{AllSources: true}) {
		if err != nil {
			fmt.Println("cancelled:", errors.Is(err, context.Canceled))
			break
		}
		fmt.Println(row.Source)
		cancel()
	}
	// Output:
	// ann
	// cancelled: true
}
