//go:build compose || monitoring || release

package e2e

import (
	"bytes"
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"strconv"
	"strings"
	"testing"

	"github.com/pprflow/pprflow/e2e/internal/rig"
)

// checkout is the root of the module, from where the tests run.
const checkout = ".."

// needTool fails the test unless a program is installed.
func needTool(t *testing.T, name, howToGet string) {
	t.Helper()
	if _, err := exec.LookPath(name); err != nil {
		t.Fatalf("this test needs %s: %s", name, howToGet)
	}
}

// toolIn prepares a program's run in a folder, with settings added to its environment.
func toolIn(dir string, settings []string, words ...string) *exec.Cmd {
	cmd := exec.Command(words[0], words[1:]...)
	cmd.Dir = dir
	cmd.Env = append(cmd.Environ(), settings...)
	return cmd
}

// toolOutput runs a command that must succeed, and returns its standard output.
func toolOutput(t *testing.T, cmd *exec.Cmd) string {
	t.Helper()
	var stderr bytes.Buffer
	cmd.Stderr = &stderr
	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("%s: %v\n%s%s", strings.Join(cmd.Args, " "), err, out, &stderr)
	}
	return strings.TrimSpace(string(out))
}

func checkoutFile(t *testing.T, path string) []byte {
	t.Helper()
	data, err := os.ReadFile(checkout + "/" + path)
	if err != nil {
		t.Fatal(err)
	}
	return data
}

// firstNodes returns the labels of a generated graph's first n nodes.
func firstNodes(n int) []string {
	labels := make([]string, n)
	for i := range labels {
		labels[i] = strconv.Itoa(i)
	}
	return labels
}

func fetchJSON(url string, into any) error {
	response, err := (&http.Client{Timeout: rig.Patience}).Get(url)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return fmt.Errorf("%s: %s", url, response.Status)
	}
	return json.NewDecoder(response.Body).Decode(into)
}
