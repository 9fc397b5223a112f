package client_test

import (
	"context"
	"errors"
	"fmt"
	"log"
	"os"
	"path/filepath"

	"github.com/pprflow/pprflow"
	"github.com/pprflow/pprflow/client"
	"github.com/pprflow/pprflow/messages"
)

func ExampleClient_PutGraph() {
	c, err := client.Connect(os.Getenv("NATS_URL"))
	if err != nil {
		log.Panic(err)
	}
	defer c.Close()
	ctx := context.Background()

	// pprflow graph build friends.csv -o testdata/friends.pprg
	graph, err := c.PutGraph(ctx, "friends", "testdata/friends.pprg")
	if err != nil {
		log.Panic(err)
	}
	fmt.Printf("%s has %d nodes and %d edges\n", graph.Name, graph.Info.Nodes, graph.Info.Edges)

	_, err = c.PutGraph(ctx, "friends", "testdata/friends.csv")
	fmt.Println("an edge list is refused:", errors.Is(err, messages.ErrBadGraph))
	// Output:
	// friends has 3 nodes and 4 edges
	// an edge list is refused: true
}

// Package pprflow makes a snapshot from edges in memory, or from any edge file.
func ExampleClient_PutGraph_fromTheLibrary() {
	c, err := client.Connect(os.Getenv("NATS_URL"))
	if err != nil {
		log.Panic(err)
	}
	defer c.Close()
	ctx := context.Background()
	folder, err := os.MkdirTemp("", "graphs")
	if err != nil {
		log.Panic(err)
	}
	defer os.RemoveAll(folder)

	var b pprflow.Builder
	b.AddEdge("ann", "bo")
	g, err := b.Build()
	if err != nil {
		log.Panic(err)
	}
	defer g.Close()
	path := filepath.Join(folder, "couple.pprg")
	if err := g.Save(path); err != nil {
		log.Panic(err)
	}
	if _, err := c.PutGraph(ctx, "couple", path); err != nil {
		log.Panic(err)
	}

	result, err := c.Query(ctx, messages.Query{Graph: "couple", Sources: []string{"ann"}})
	if err != nil {
		log.Panic(err)
	}
	fmt.Printf("%s %.3f\n", result.Rows[0].Targets, result.Rows[0].Scores)
	if err := c.DeleteGraph(ctx, "couple"); err != nil {
		log.Panic(err)
	}
	// Output: [ann bo] [0.541 0.459]
}

func ExampleClient_Graphs() {
	c, err := client.Connect(os.Getenv("NATS_URL"))
	if err != nil {
		log.Panic(err)
	}
	defer c.Close()

	graphs, err := c.Graphs(context.Background())
	if err != nil {
		log.Panic(err)
	}
	for _, graph := range graphs {
		fmt.Println(graph.Name, graph.Info.Nodes, graph.Info.Edges)
	}
	// Output: friends 3 4
}

func ExampleClient_DeleteGraph() {
	c, err := client.Connect(os.Getenv("NATS_URL"))
	if err != nil {
		log.Panic(err)
	}
	defer c.Close()
	ctx := context.Background()

	if _, err := c.PutGraph(ctx, "draft", "testdata/friends.pprg"); err != nil {
		log.Panic(err)
	}
	fmt.Println(c.DeleteGraph(ctx, "draft"))
	fmt.Println(c.DeleteGraph(ctx, "draft"))
	// Output:
	// <nil>
	// no graph is named "draft"; the store has friends
}
