// Package served runs a pprflow binary for a benchmark: its commands, and a `serve` of it.
package served

import (
	"context"
	"errors"
	"fmt"
	"os/exec"
	"syscall"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/pprflow/pprflow/client"
	"github.com/pprflow/pprflow/internal/bus"
	"github.com/pprflow/pprflow/messages"
	"github.com/pprflow/pprflow/tools/internal/checkout"
)

// Service is a `serve` with default settings, and a client of it.
type Service struct {
	Process *exec.Cmd
	URL     string
	Conn    *nats.Conn
	Client  *client.Client
}

// Start runs a binary's `serve` on loopback, with its data in a folder, until it answers.
func Start(ctx context.Context, binary, data string) (*Service, error) {
	addresses, err := checkout.FreeAddresses(1)
	if err != nil {
		return nil, err
	}
	s := &Service{Process: exec.Command(binary, "serve", "--listen", addresses[0], "--data", data), URL: "nats://" + addresses[0]}
	if err := s.Process.Start(); err != nil {
		return nil, err
	}
	if err := s.connect(ctx); err != nil {
		return nil, errors.Join(err, s.Close())
	}
	return s, nil
}

func (s *Service) connect(ctx context.Context) (err error) {
	ctx, cancel := context.WithTimeout(ctx, time.Minute)
	defer cancel()
	if s.Conn, err = bus.Connect(ctx, bus.ConnectOptions{URL: s.URL, Wait: true}); err != nil {
		return err
	}
	for s.Client = client.New(s.Conn); ; time.Sleep(50 * time.Millisecond) {
		if _, err = s.Client.Status(ctx); err == nil || ctx.Err() != nil {
			return err
		}
	}
}

// Close closes the connection and stops the process, if there are any.
func (s *Service) Close() error {
	if s.Conn != nil {
		s.Conn.Close()
	}
	if s.Process == nil {
		return nil
	}
	return errors.Join(s.Process.Process.Signal(syscall.SIGTERM), s.Process.Wait())
}

// Run runs a command, whose output is shown only if it fails.
func Run(ctx context.Context, binary string, args ...string) error {
	if out, err := exec.CommandContext(ctx, binary, args...).CombinedOutput(); err != nil {
		return fmt.Errorf("%s %v: %w: %s", binary, args, err, out)
	}
	return nil
}

// Drain submits a batch and reads all of its rows.
func Drain(ctx context.Context, c *client.Client, q messages.Query) error {
	receipt, err := c.Submit(ctx, q)
	if err != nil {
		return err
	}
	results, err := c.Results(ctx, receipt.ID)
	if err != nil {
		return err
	}
	defer results.Close()
	results.ReuseScores()
	for _, err := range results.Rows() {
		if err != nil {
			return err
		}
	}
	return nil
}
