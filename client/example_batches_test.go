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

func ExampleClient_Submit() {
	c, err := client.Connect(os.Getenv("NATS_URL"))
	if err != nil {
		log.Panic(err)
	}
	defer c.Close()
	ctx := context.Background()

	receipt, err := c.Submit(ctx, messages.Query{Graph: "friends", Sources: []string{"ann", "bo"}, Targets: []string{"bo", "cy"}})
	if err != nil {
		log.Panic(err)
	}
	results, err := c.Results(ctx, receipt.ID)
	if err != nil {
		log.Panic(err)
	}
	defer results.Close()
	for row, err := range results.Rows() {
		if err != nil {
			log.Panic(err)
		}
		fmt.Printf("%s: %s %.3f\n", row.Source, row.Targets, row.Scores)
	}
	fmt.Println("method:", results.Stats().Method)
	// Output:
	// ann: [bo cy] [0.192 0.356]
	// bo: [bo cy] [0.289 0.384]
	// method: exact
}

func ExampleClient_Results() {
	c, err := client.Connect(os.Getenv("NATS_URL"))
	if err != nil {
		log.Panic(err)
	}
	defer c.Close()
	ctx := context.Background()

	receipt, err := c.Submit(ctx, messages.Query{Graph: "friends", Sources: []string{"ann", "bo"}, Top: 1, ExcludeSources: true})
	if err != nil {
		log.Panic(err)
	}
	// Any client that knows the id can read the rows, until they expire.
	results, err := c.Results(ctx, receipt.ID)
	if err != nil {
		log.Panic(err)
	}
	defer results.Close()
	results.ReuseScores() // no row's Scores are kept below
	for row, err := range results.Rows() {
		if err != nil {
			log.Panic(err)
		}
		fmt.Printf("%d of %d: %s is closest to %s\n", row.Index+1, results.Receipt().Rows, row.Targets[0], row.Source)
	}
	// Output:
	// 1 of 2: cy is closest to ann
	// 2 of 2: cy is closest to bo
}

func ExampleClient_Batch() {
	c, err := client.Connect(os.Getenv("NATS_URL"))
	if err != nil {
		log.Panic(err)
	}
	defer c.Close()
	ctx := context.Background()

	receipt, err := c.Submit(ctx, messages.Query{Graph: "friends", Sources: []string{"ann", "bo", "cy"}, Top: 2})
	if err != nil {
		log.Panic(err)
	}
	var batch messages.Batch
	for batch.Ended == nil {
		time.Sleep(10 * time.Millisecond)
		if batch, err = c.Batch(ctx, receipt.ID); err != nil {
			log.Panic(err)
		}
	}
	fmt.Printf("%s, with %d of %d rows\n", batch.State, batch.RowsDone, batch.Rows)
	// Output: done, with 3 of 3 rows
}

func ExampleClient_Batches() {
	c, err := client.Connect(os.Getenv("NATS_URL"))
	if err != nil {
		log.Panic(err)
	}
	defer c.Close()
	ctx := context.Background()

	receipt, err := c.Submit(ctx, messages.Query{Graph: "friends", Sources: []string{"ann", "bo"}, Top: 2})
	if err != nil {
		log.Panic(err)
	}
	batches, err := c.Batches(ctx)
	if err != nil {
		log.Panic(err)
	}
	for _, batch := range batches {
		if batch.ID == receipt.ID {
			fmt.Println(batch.Rows, "rows on", batch.Graph)
		}
	}
	// Output: 2 rows on friends
}

func ExampleClient_Cancel() {
	c, err := client.Connect(os.Getenv("NATS_URL"))
	if err != nil {
		log.Panic(err)
	}
	defer c.Close()
	ctx := context.Background()

	receipt, err := c.Submit(ctx, messages.Query{Graph: "friends", Sources: []string{"ann"}, Top: 2})
	if err != nil {
		log.Panic(err)
	}
	batch, err := c.Cancel(ctx, receipt.ID)
	if err != nil {
		log.Panic(err)
	}
	// A batch that finished first stays done.
	fmt.Println("ended:", batch.State == messages.Cancelled || batch.State == messages.Done)
	// Output: ended: true
}
