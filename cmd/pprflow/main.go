// Command pprflow computes Personalized PageRank for many sources and targets.
// Run it with --help, or see the README.
package main

import (
	"os"

	"github.com/pprflow/pprflow/internal/cli"
	_ "github.com/pprflow/pprflow/internal/machine/early" // which makes the start quicker
)

func main() { os.Exit(cli.Main(os.Args[1:])) }
