//go:build linux

// Command scale measures what more samplers give. Each runs in a container that has
// a twentieth of a core, so that two cores can stand in for a cluster, and serve
// runs the other stages. It needs Docker, and no image.
//
//	go -C tools run ./scale [-samplers 1,2,4,8,16,32] [-batches top,sweep,exact,deep,bytes] SNAPSHOT
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"log"
	"math/rand/v2"
	"os"
	"os/signal"
	"slices"
	"strconv"
	"strings"

	"github.com/pprflow/pprflow/internal/graph"
	"github.com/pprflow/pprflow/tools/internal/turns"
)

const (
	// baseline is the number of samplers that gains are measured from.
	baseline = 4
	// bytesSamplers is the number with which the bus's traffic is counted.
	bytesSamplers = 16
)

func main() {
	log.SetFlags(log.Ltime)
	counts := flag.String("samplers", "1,2,4,8,16,32", "the numbers of samplers to time")
	names := flag.String("batches", "top,sweep,exact,deep,bytes", "the batches to run")
	binary := flag.String("binary", "", "a static pprflow `FILE` (default one built from the checkout)")
	seed := flag.Uint64("seed", rand.Uint64N(1e6), "draws the sources and targets (default a new one)")
	flag.Parse()
	if flag.NArg() != 1 {
		log.Fatal("give one snapshot, as pprflow graph build writes it")
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	err := run(ctx, flag.Arg(0), *binary, strings.Split(*counts, ","), strings.Split(*names, ","), *seed)
	if stop(); err != nil {
		log.Fatal(err)
	}
}

func run(ctx context.Context, snapshot, binary string, countList, names []string, seed uint64) (err error) {
	var counts []int
	for _, text := range countList {
		n, err := strconv.Atoi(text)
		if err != nil || n < 1 || n > 64 {
			return fmt.Errorf("-samplers has %q, want 1 to 64", text)
		}
		counts = append(counts, n)
	}
	g, err := graph.Open(snapshot)
	if err != nil {
		return err
	}
	defer g.Close()
	batches, err := drawBatches(g, names, seed)
	if err != nil {
		return err
	}
	c, err := startCluster(ctx, binary, snapshot)
	defer func() { err = errors.Join(err, c.close()) }()
	if err != nil {
		return err
	}

	timed := slices.DeleteFunc(slices.Clone(batches), func(b *batch) bool { return b.name == "bytes" })
	for _, n := range counts {
		for _, b := range timed {
			if err := b.measure(ctx, c, n); err != nil {
				return fmt.Errorf("%s with %d samplers: %w", b.name, n, err)
			}
		}
	}
	fmt.Printf("Seed %d. Seconds, and the gain over %d samplers. Scores were the same with each number.\n\n", seed, baseline)
	printCurves(timed, counts)
	for _, b := range batches {
		if b.name == "bytes" {
			return b.countBytes(ctx, c)
		}
	}
	return nil
}

func printCurves(batches []*batch, counts []int) {
	head, rule := "| Samplers |", "|--:|"
	for _, b := range batches {
		head, rule = head+" "+b.title+" |", rule+"--:|"
	}
	fmt.Println(head + "\n" + rule)
	for _, n := range counts {
		line := fmt.Sprintf("| %d |", n)
		for _, b := range batches {
			line += " " + turns.Figure(b.seconds[n], 3)
			if base, ok := b.seconds[baseline]; ok && n > baseline {
				line += " (" + turns.Figure(base/b.seconds[n], 2) + "×)"
			}
			line += " |"
		}
		fmt.Println(line)
	}
}
