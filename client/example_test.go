package client_test

import (
	"context"
	"errors"
	"fmt"
	"log"

	"github.com/pprflow/pprflow/client"
	"github.com/pprflow/pprflow/graphsvc"
	"github.com/pprflow/pprflow/internal/graph"
	"github.com/pprflow/pprflow/internal/service"
	"github.com/pprflow/pprflow/internal/stages"
	"github.com/pprflow/pprflow/messages"
)

// connect stands in for client.Connect, with a service inside this process. In
// its graph ann follows bo and cy, bo follows cy, and cy follows ann.
func connect() (c *client.Client, done func()) {
	b := graph.NewBuilder()
	for _, edge := range [][2]string{{"ann", "bo"}, {"ann", "cy"}, {"bo", "cy"}, {"cy", "ann"}} {
		b.AddEdge(b.Node([]byte(edge[0])), b.Node([]byte(edge[1])), 1)
	}
	g, err := b.Build(graph.BuildOptions{})
	if err != nil {
		log.Fatal(err)
	}
	all := stages.New(graphsvc.Fixed(g), stages.Options{})
	local, err := service.StartLocal(context.Background(), service.Pipeline{Accept: all.Accept, Handlers: all.Handlers()}, service.LocalOptions{})
	if err != nil {
		log.Fatal(err)
	}
	return local.Client(), local.Close
}

func ExampleClient_Query() {
	c, done := connect()
	defer done()

	result, err := c.Query(context.Background(), messages.Query{Graph: "friends", Sources: []string{"ann"}, Top: 2, ExcludeSources: true})
	if err != nil {
		fmt.Println(err)
		return
	}
	row := result.Rows[0]
	fmt.Printf("%s: %s %.3f\n", row.Source, row.Targets, row.Scores)
	// Output: ann: [cy bo] [0.356 0.192]
}

func ExampleClient_Submit() {
	c, done := connect()
	defer done()
	ctx := context.Background()

	receipt, err := c.Submit(ctx, messages.Query{Graph: "friends", Sources: []string{"ann", "bo"}, Targets: []string{"bo", "cy"}})
	if err != nil {
		fmt.Println(err)
		return
	}
	results, err := c.Results(ctx, receipt.ID)
	if err != nil {
		fmt.Println(err)
		return
	}
	defer results.Close()
	for row, err := range results.Rows() {
		if err != nil {
			fmt.Println(err)
			return
		}
		fmt.Printf("%s: %s %.3f\n", row.Source, row.Targets, row.Scores)
	}
	fmt.Println("method:", results.Stats().Method)
	// Output:
	// ann: [bo cy] [0.192 0.356]
	// bo: [bo cy] [0.289 0.384]
	// method: exact
}

func Example_errors() {
	c, done := connect()
	defer done()

	_, err := c.Query(context.Background(), messages.Query{Graph: "friends", Sources: []string{"dee"}})
	if failure, ok := errors.AsType[*messages.Error](err); ok {
		fmt.Println(errors.Is(err, messages.ErrUnknownNode), failure.Code, failure.Retryable)
	}
	// Output: true unknown_node false
}
