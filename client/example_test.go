package client_test

import (
	"context"
	"errors"
	"fmt"
	"log"
	"os"

	"github.com/nats-io/nats.go"

	"github.com/pprflow/pprflow/client"
	"github.com/pprflow/pprflow/messages"
)

// The examples need a service at NATS_URL with the graph friends, in which ann
// follows bo and cy, bo follows cy, and cy follows ann:
//
//	pprflow serve &
//	pprflow graph put friends examples/friends.csv
func ExampleConnect() {
	// Further options carry credentials and TLS settings.
	c, err := client.Connect(os.Getenv("NATS_URL"), nats.Name("recommender"))
	if err != nil {
		log.Panic(err)
	}
	defer c.Close()

	_, err = c.Status(context.Background())
	fmt.Println("the service answers:", err == nil)
	// Output: the service answers: true
}

func ExampleNew() {
	conn, err := nats.Connect(os.Getenv("NATS_URL"))
	if err != nil {
		log.Panic(err)
	}
	defer conn.Close()

	c := client.New(conn)
	c.Close()
	fmt.Println("the connection is still open:", conn.IsConnected())
	// Output: the connection is still open: true
}

func ExampleClient_Query() {
	c, err := client.Connect(os.Getenv("NATS_URL"))
	if err != nil {
		log.Panic(err)
	}
	defer c.Close()

	result, err := c.Query(context.Background(), messages.Query{Graph: "friends", Sources: []string{"ann"}, Top: 2, ExcludeSources: true})
	if err != nil {
		log.Panic(err)
	}
	row := result.Rows[0]
	fmt.Printf("%s: %s %.3f\n", row.Source, row.Targets, row.Scores)
	// Output: ann: [cy bo] [0.356 0.192]
}

func ExampleClient_Status() {
	c, err := client.Connect(os.Getenv("NATS_URL"))
	if err != nil {
		log.Panic(err)
	}
	defer c.Close()

	status, err := c.Status(context.Background())
	if err != nil {
		log.Panic(err)
	}
	for _, stage := range status.Stages { // each also has its workers and its backlog
		fmt.Println(stage.Stage)
	}
	// Output:
	// intake
	// forward
	// target
	// partitioner
	// sampler
	// aggregator
}

func Example_errors() {
	c, err := client.Connect(os.Getenv("NATS_URL"))
	if err != nil {
		log.Panic(err)
	}
	defer c.Close()

	_, err = c.Query(context.Background(), messages.Query{Graph: "friends", Sources: []string{"dee"}})
	if failure, ok := errors.AsType[*messages.Error](err); ok {
		fmt.Println(errors.Is(err, messages.ErrUnknownNode), failure.Code, failure.Retryable)
	}
	// Output: true unknown_node false
}
