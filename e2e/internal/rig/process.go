package rig

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"
)

// Process is a running program, whose standard error is kept.
type Process struct {
	t      testing.TB
	cmd    *exec.Cmd
	log    log
	exited chan struct{}
}

type log struct {
	sync.Mutex
	text strings.Builder
}

func (l *log) Write(p []byte) (int, error) {
	l.Lock()
	defer l.Unlock()
	return l.text.Write(p)
}

// Start starts a command, which is killed when the test ends. The test fails if
// the process has panicked by then, even in a way that it survived.
func Start(t testing.TB, cmd *exec.Cmd) *Process {
	t.Helper()
	p := &Process{t: t, cmd: cmd, exited: make(chan struct{})}
	cmd.Stderr = &p.log
	Check(t, cmd.Start())
	go func() {
		_ = cmd.Wait() // Wait reports the exit code
		close(p.exited)
	}()
	t.Cleanup(func() {
		running := p.Running()
		p.Kill()
		if at := regexp.MustCompile(`panicked|panic: |fatal error: `).FindStringIndex(p.Log()); at != nil {
			t.Errorf("%v: %.4000s", p, p.Log()[at[0]:])
		} else if t.Failed() && running {
			t.Logf("the log of %v ends:\n%s", p, lastLines(p.Log(), 8))
		}
	})
	return p
}

func (p *Process) String() string {
	return fmt.Sprintf("%s %.60s (pid %d)", filepath.Base(p.cmd.Path), strings.Join(p.cmd.Args[1:], " "), p.PID())
}

// PID returns the process's id.
func (p *Process) PID() int { return p.cmd.Process.Pid }

// Log returns the standard error so far.
func (p *Process) Log() string {
	p.log.Lock()
	defer p.log.Unlock()
	return p.log.text.String()
}

// Running reports whether the process has yet to exit.
func (p *Process) Running() bool {
	select {
	case <-p.exited:
		return false
	default:
		return true
	}
}

// Await waits for the log to match a pattern, and returns the last group of the match.
func (p *Process) Await(pattern string) string {
	p.t.Helper()
	var match []string
	wanted := regexp.MustCompile(pattern)
	Eventually(p.t, func() error {
		running := p.Running()
		if match = wanted.FindStringSubmatch(p.Log()); match != nil || !running {
			return nil
		}
		return fmt.Errorf("%v has not logged %q", p, pattern)
	})
	if match == nil {
		p.t.Fatalf("%v exited before it logged %q:\n%s", p, pattern, lastLines(p.Log(), 25))
	}
	return match[len(match)-1]
}

// Signal sends a signal.
func (p *Process) Signal(signal os.Signal) {
	p.t.Helper()
	Check(p.t, p.cmd.Process.Signal(signal))
}

// Wait returns the exit code, which is -1 after a fatal signal.
func (p *Process) Wait() int {
	p.t.Helper()
	select {
	case <-p.exited:
	case <-time.After(Patience):
		p.t.Fatalf("%v is still running after %v", p, Patience)
	}
	return p.cmd.ProcessState.ExitCode()
}

// Stop sends SIGTERM, and wants a clean exit.
func (p *Process) Stop() {
	p.t.Helper()
	p.Signal(syscall.SIGTERM)
	if code := p.Wait(); code != 0 {
		p.t.Fatalf("%v exited with code %d after SIGTERM:\n%s", p, code, lastLines(p.Log(), 25))
	}
}

// Kill sends SIGKILL, and waits for the process to be gone.
func (p *Process) Kill() {
	_ = p.cmd.Process.Kill() // it may have exited
	<-p.exited
}
