package client_test

import (
	"context"
	"fmt"
	"log"
	"os"
	"time"

	"github.com/pprflow/pprflow/client"
	"github.com/pprflow/pprflow/messages"
)

func ExampleClient_Update() {
	c, err := client.Connect(os.Getenv("NATS_URL"))
	if err != nil {
		log.Panic(err)
	}
	defer c.Close()
	ctx := context.Background()

	for _, changes := range [][]messages.Change{
		{{Op: messages.OpAdd, Sources: []string{"ann"}, Targets: []string{"bo"}}},
		// Ann now follows cy alone. No query sees one of these changes without the other.
		{{Op: messages.OpClear, Nodes: []string{"ann"}}, {Op: messages.OpAdd, Sources: []string{"ann"}, Targets: []string{"cy"}}},
	} {
		revision, err := c.Update(ctx, messages.Update{Graph: "follows", Create: true, Changes: changes})
		if err != nil {
			log.Panic(err)
		}
		result, err := c.Query(ctx, messages.Query{Graph: "follows", Sources: []string{"ann"}})
		if err != nil {
			log.Panic(err)
		}
		fmt.Printf("revision %d: %s %.3f\n", revision, result.Rows[0].Targets, result.Rows[0].Scores)
	}
	if err := c.DeleteGraph(ctx, "follows"); err != nil {
		log.Panic(err)
	}
	// Output:
	// revision 1: [ann bo] [0.541 0.459]
	// revision 2: [ann cy] [0.541 0.459]
}

func ExampleWindow() {
	c, err := client.Connect(os.Getenv("NATS_URL"))
	if err != nil {
		log.Panic(err)
	}
	defer c.Close()
	ctx := context.Background()

	// The snapshot's edges stay, and each one that is added leaves after a day.
	graph, err := c.PutGraph(ctx, "today", "testdata/friends.pprg", client.Window(24*time.Hour))
	if err != nil {
		log.Panic(err)
	}
	fmt.Println(graph.Window, "seconds")
	if err := c.DeleteGraph(ctx, "today"); err != nil {
		log.Panic(err)
	}
	// Output: 86400 seconds
}
