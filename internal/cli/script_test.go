package cli

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"os"
	"os/exec"
	"regexp"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"
)

func TestMain(m *testing.M) {
	testscript.Main(m, map[string]func(){"pprflow": func() { os.Exit(Main(os.Args[1:])) }})
}

// TestScripts runs the real command, as a process, through each file in testdata.
func TestScripts(t *testing.T) {
	testscript.Run(t, testscript.Params{
		Dir:                 "testdata",
		RequireExplicitExec: true,
		Cmds:                map[string]func(*testscript.TestScript, bool, []string){"refused": refused, "npy": printNPY},
	})
}

// refused PATTERN ARGS... runs pprflow, and wants exit code 2, nothing on standard
// output, and the pattern on the last line of standard error.
func refused(ts *testscript.TestScript, _ bool, args []string) {
	err := ts.Exec("pprflow", args[1:]...)
	if exit, ok := errors.AsType[*exec.ExitError](err); !ok || exit.ExitCode() != exitBadInput {
		ts.Fatalf("got %v, want exit code %d", err, exitBadInput)
	}
	if stderr := ts.ReadFile("stderr"); ts.ReadFile("stdout") != "" || !regexp.MustCompile(`\A(pprflow: .*\n)?pprflow: .*`+args[0]+`.*\n\z`).MatchString(stderr) {
		ts.Fatalf("want one line that matches %q", args[0])
	}
}

// printNPY prints a .npy file's header, then its values to five places.
func printNPY(ts *testscript.TestScript, _ bool, args []string) {
	data := []byte(ts.ReadFile(args[0]))
	end := 10 + int(binary.LittleEndian.Uint16(data[8:]))
	fmt.Fprintf(ts.Stdout(), "%s", data[10:end])
	for ; end < len(data); end += 8 {
		fmt.Fprintf(ts.Stdout(), "%.5f ", math.Float64frombits(binary.LittleEndian.Uint64(data[end:])))
	}
}
