//go:build examples

package e2e

import (
	"os"
	"os/exec"
	"testing"

	"github.com/pprflow/pprflow/e2e/internal/rig"
)

// runExample runs an example twice: on a plain service, and as a client under the
// permission set.
func runExample(t *testing.T, program string, args []string, patterns ...string) {
	plain, guarded := rig.Serve(t).URL, rig.Serve(t, append(passwords(), "--config", accounts)...).URL
	for staff, guest := range map[string]string{plain: plain, withLogin(guarded, "service:staff"): withLogin(guarded, "client:guest")} {
		rig.Run(t, "graph", "put", "friends", "../examples/friends.csv", "--server", staff)
		cmd := exec.CommandContext(rig.Context(t), program, args...)
		// An empty folder of settings keeps the nats command from the user's own contexts.
		cmd.Env = rig.Command(t, "NATS_URL="+guest, "XDG_CONFIG_HOME="+t.TempDir()).Env
		out, err := cmd.CombinedOutput()
		if err != nil {
			t.Fatalf("%v on %s: %v\n%s", cmd, guest, err, out)
		}
		matchesAll(t, string(out), patterns...)
	}
}

// The scores are those of the three friends' linear system, solved by hand.
func TestExampleInPython(t *testing.T) {
	runExample(t, "python3", []string{"../examples/client.py", "friends", "ann"},
		`reply:\n'ann' -> 'ann': 0.452\n'ann' -> 'cy': 0.356\nA batch`, `^'cy' -> 'ann': 0.384$`, `^'bo' -> 'cy': 0.384$`)
}

func TestExampleWithTheNATSCommand(t *testing.T) {
	tools := t.TempDir()
	install := exec.Command("go", "install", "github.com/nats-io/natscli/nats@v0.5.0")
	install.Env = append(os.Environ(), "GOBIN="+tools)
	if out, err := install.CombinedOutput(); err != nil {
		t.Fatalf("%v: %v\n%s", install, err, out)
	}
	t.Setenv("PATH", tools+string(os.PathListSeparator)+os.Getenv("PATH"))
	runExample(t, "sh", []string{"../examples/nats-cli.sh"},
		`"targets":\["ann","cy"\],"scores":\[0.452\d*,0.355\d*\]`, `(?s)Its results:.*"source":"cy","targets":\["ann"\].*"end":true.*Where it stands:.*"rows_done":3`)
}
