// Package rig runs the built pprflow, and real NATS servers, for the tests in e2e.
// Everything listens on loopback, and ends with the test that started it.
package rig

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"
)

// Patience is how long anything may take before a test fails. It is far more
// than is needed, since a busy machine must not fail a test.
const Patience = 90 * time.Second

var (
	folder     string
	pprflow    = sync.OnceValues(func() (string, error) { return build("pprflow", "github.com/pprflow/pprflow/cmd/pprflow") })
	natsServer = sync.OnceValues(buildNATS)
)

// Main runs a package's tests, and then removes the binaries that they built.
func Main(m *testing.M) {
	var err error
	if folder, err = os.MkdirTemp("", "pprflow-e2e-"); err != nil {
		panic(err)
	}
	defer os.RemoveAll(folder)
	m.Run()
}

func build(name, pkg string) (string, error) {
	if folder == "" {
		return "", errors.New("TestMain must call rig.Main")
	}
	if runtime.GOOS == "windows" {
		name += ".exe"
	}
	path := filepath.Join(folder, name)
	if out, err := exec.Command("go", "build", "-buildvcs=false", "-ldflags=-w", "-o", path, pkg).CombinedOutput(); err != nil {
		return "", fmt.Errorf("build %s: %w\n%s", pkg, err, out)
	}
	return path, nil
}

// Binary returns the path of pprflow, which is built on first use.
func Binary(t testing.TB) string {
	t.Helper()
	path, err := pprflow()
	Check(t, err)
	return path
}

// Program is the path of a build of pprflow, such as a release's. Its methods do
// what the functions of the same names do with the current one.
type Program string

// Current returns the build of this checkout.
func Current(t testing.TB) Program {
	t.Helper()
	return Program(Binary(t))
}

// Check ends the test if there is an error.
func Check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// Context ends with the test, or when Patience runs out.
func Context(t testing.TB) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), Patience)
	t.Cleanup(cancel)
	return ctx
}

// Eventually calls check until it returns nil, and ends the test with its error
// if Patience runs out first.
func Eventually(t testing.TB, check func() error) {
	t.Helper()
	for start, pause := time.Now(), time.Millisecond; ; pause = min(2*pause, 50*time.Millisecond) {
		err := check()
		if err == nil {
			return
		}
		if time.Since(start) > Patience {
			t.Fatalf("after %v: %v", Patience, err)
		}
		time.Sleep(pause)
	}
}

// Command prepares a run of pprflow. As in a shell, leading NAME=VALUE words go
// into its environment, which has none of the user's NATS or OpenTelemetry settings.
func Command(t testing.TB, words ...string) *exec.Cmd {
	t.Helper()
	return command(Binary(t), words)
}

func command(program string, words []string) *exec.Cmd {
	env := slices.DeleteFunc(os.Environ(), func(v string) bool {
		return strings.HasPrefix(v, "NATS_") || strings.HasPrefix(v, "OTEL_")
	})
	for len(words) > 0 && isSetting(words[0]) {
		env, words = append(env, words[0]), words[1:]
	}
	cmd := exec.Command(program, words...)
	cmd.Env, cmd.SysProcAttr = env, dieWithParent()
	return cmd
}

func isSetting(word string) bool { return strings.Contains(word, "=") && !strings.HasPrefix(word, "-") }

// Outcome is what a command left behind.
type Outcome struct {
	Stdout, Stderr string
	Code           int
}

// Try runs a Command to its end, however that turns out.
func Try(t testing.TB, words ...string) Outcome {
	t.Helper()
	return Current(t).Try(t, words...)
}

// Try runs the program to its end, however that turns out.
func (program Program) Try(t testing.TB, words ...string) Outcome {
	t.Helper()
	var stdout bytes.Buffer
	cmd := command(string(program), words)
	cmd.Stdout = &stdout
	p := Start(t, cmd)
	code := p.Wait()
	return Outcome{stdout.String(), p.Log(), code}
}

// Run runs a Command that must succeed, and returns its standard output.
func Run(t testing.TB, words ...string) string {
	t.Helper()
	return Current(t).Run(t, words...)
}

// Run runs the program, which must succeed, and returns its standard output.
func (program Program) Run(t testing.TB, words ...string) string {
	t.Helper()
	out := program.Try(t, words...)
	if out.Code != 0 {
		t.Fatalf("pprflow %s: exit code %d\n%s", strings.Join(words, " "), out.Code, out.Stderr)
	}
	return out.Stdout
}

// Refused runs a Command that must exit with the code, and say the text on the
// last line of its standard error.
func Refused(t testing.TB, code int, text string, words ...string) {
	t.Helper()
	out := Try(t, words...)
	if last := lastLines(out.Stderr, 1); out.Code != code || !strings.Contains(last, text) {
		t.Errorf("pprflow %s: exit code %d and %q, want %d and %q", strings.Join(words, " "), out.Code, last, code, text)
	}
}

// File writes a file in a folder of its own, and returns its path.
func File(t testing.TB, name, content string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	Check(t, os.WriteFile(path, []byte(content), 0o600))
	return path
}

func lastLines(text string, n int) string {
	lines := strings.Split(strings.TrimSpace(text), "\n")
	return strings.Join(lines[max(0, len(lines)-n):], "\n")
}
