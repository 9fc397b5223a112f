// This program times the library from a module of its own, as ranker.py times igraph.
//
// Its argument is an undirected edge list. Each line of input lists some sources. It
// ranks each of them, and then writes a line of JSON with all the answers.
package main

import (
	"bufio"
	"context"
	"encoding/json"
	"log"
	"os"
	"strings"
	"time"

	"github.com/pprflow/pprflow"
)

type answer struct {
	Seconds float64
	Targets []string
	Scores  []float64
}

func main() {
	g, err := pprflow.Open(os.Args[1], pprflow.Undirected())
	if err != nil {
		log.Fatal(err)
	}
	for lines := bufio.NewScanner(os.Stdin); lines.Scan(); {
		var answers []answer
		for _, source := range strings.Fields(lines.Text()) {
			start := time.Now()
			result, err := g.Query(context.Background(), pprflow.Query{Sources: []string{source}, Top: 20})
			seconds := time.Since(start).Seconds()
			if err != nil {
				log.Fatal(err)
			}
			answers = append(answers, answer{seconds, result.Rows[0].Targets, result.Rows[0].Scores})
		}
		if err := json.NewEncoder(os.Stdout).Encode(answers); err != nil {
			log.Fatal(err)
		}
	}
	if err := g.Close(); err != nil {
		log.Fatal(err)
	}
}
