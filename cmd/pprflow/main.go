// Command pprflow computes Personalized PageRank for many sources and targets.
// Run it with --help, or see the README.
package main

import (
	"os"

	"github.com/pprflow/pprflow/internal/cli"
)

func main() { os.Exit(cli.Main(os.Args[1:])) }
