//go:build linux

package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/pprflow/pprflow/client"
	"github.com/pprflow/pprflow/tools/internal/checkout"
	"github.com/pprflow/pprflow/tools/internal/served"
	"github.com/pprflow/pprflow/tools/internal/turns"
)

// program is the pprflow binary, and a `serve` of it with default settings.
type program struct {
	binary, folder, url string
	serve               *exec.Cmd
	conn                *nats.Conn
	client              *client.Client
}

// startProgram starts a binary or, given none, one that it builds from the checkout.
func startProgram(ctx context.Context, binary string) (*program, error) {
	folder, err := os.MkdirTemp("", "pprflow-bench")
	if err != nil {
		return nil, err
	}
	p := &program{binary: binary, folder: folder}
	if err := p.start(ctx); err != nil {
		return nil, errors.Join(err, p.close())
	}
	return p, nil
}

func (p *program) build(ctx context.Context) error {
	root, err := checkout.Root(ctx)
	if err != nil {
		return err
	}
	p.binary = p.path("pprflow")
	build := exec.CommandContext(ctx, "go", "-C", root, "build", "-o", p.binary, "./cmd/pprflow")
	if out, err := build.CombinedOutput(); err != nil {
		return fmt.Errorf("build pprflow: %w: %s", err, out)
	}
	return nil
}

func (p *program) start(ctx context.Context) error {
	if p.binary == "" {
		if err := p.build(ctx); err != nil {
			return err
		}
	}
	s, err := served.Start(ctx, p.binary, p.path("data"))
	if err == nil {
		p.serve, p.url, p.conn, p.client = s.Process, s.URL, s.Conn, s.Client
	}
	return err
}

func (p *program) path(name string) string { return filepath.Join(p.folder, name) }

func (p *program) close() error {
	return errors.Join((&served.Service{Process: p.serve, Conn: p.conn}).Close(), os.RemoveAll(p.folder))
}

func (p *program) run(ctx context.Context, args ...string) error {
	return served.Run(ctx, p.binary, args...)
}

// timings returns, in rising order, the seconds of each of n calls, after one
// that is not counted.
func timings(n int, do func(i int) error) (_ []float64, err error) {
	seconds := make([]float64, n+1)
	for i := range seconds {
		if seconds[i], err = timed(do)(i); err != nil {
			return nil, err
		}
	}
	slices.Sort(seconds[1:])
	return seconds[1:], nil
}

// medianSeconds is the middle one of timings.
func medianSeconds(n int, do func(i int) error) (float64, error) {
	seconds, err := timings(n, do)
	if err != nil {
		return 0, err
	}
	return median(seconds), nil
}

func median(values []float64) float64 { return turns.Median(values) }

// A contestant returns the seconds of its run number i.
type contestant func(i int) (float64, error)

// timed makes a contestant of a function.
func timed(do func(i int) error) contestant {
	return func(i int) (float64, error) {
		start := time.Now()
		err := do(i)
		return time.Since(start).Seconds(), err
	}
}

// race returns the median seconds of two contestants. They take turns, so that a
// busy spell on a shared machine slows both.
func race(runs int, first, second contestant) (float64, float64, error) {
	var seconds [2][]float64
	for i := range runs {
		for who, run := range []contestant{first, second} {
			took, err := run(i)
			if err != nil {
				return 0, 0, err
			}
			seconds[who] = append(seconds[who], took)
		}
	}
	return median(seconds[0]), median(seconds[1]), nil
}
