package pprflow_test

import (
	"context"
	"fmt"
	"log"

	"github.com/pprflow/pprflow"
)

func ExampleGraph_Explain() {
	g, err := pprflow.Open("examples/friends.csv")
	if err != nil {
		log.Panic(err)
	}
	defer g.Close()

	why, err := g.Explain(context.Background(), pprflow.Query{Sources: []string{"ann"}, Targets: []string{"cy"}})
	if err != nil {
		log.Panic(err)
	}
	fmt.Printf("score %.3f\n", why.Score)
	for _, step := range why.Steps.Largest {
		fmt.Printf("through %s %.3f\n", step.Node, step.Share)
	}
	fmt.Printf("along %s %.3f\n", why.Paths[0].Nodes, why.Paths[0].Share)
	// Output:
	// score 0.356
	// through cy 0.192
	// through bo 0.163
	// along [ann cy] 0.064
}
