package e2e

import (
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/pprflow/pprflow/e2e/internal/rig"
)

// codeBlock is a fenced block of a Markdown page.
type codeBlock struct {
	// note is the text of the HTML comment on the line before it, if there is one.
	note           string
	language, text string
}

func codeBlocks(t *testing.T, path string) []codeBlock {
	t.Helper()
	page, err := os.ReadFile(path)
	rig.Check(t, err)
	var blocks []codeBlock
	for _, match := range regexp.MustCompile("(?:<!-- (.*) -->\n)?```(\\w*)\n((?s:.*?))```").FindAllStringSubmatch(string(page), -1) {
		blocks = append(blocks, codeBlock{note: match[1], language: match[2], text: match[3]})
	}
	return blocks
}

// example is a command on a page, and the output that the page shows for it.
type example struct{ command, shown string }

// examples reads a console block. A command starts with "$ ", and goes on to the
// next line after a pipe or a backslash.
func (b codeBlock) examples() []example {
	var examples []example
	form := regexp.MustCompile(`^((?:.*[|\\]\n)*.*)((?s:.*))`)
	for _, text := range strings.Split("\n"+b.text, "\n$ ")[1:] {
		match := form.FindStringSubmatch(text)
		examples = append(examples, example{command: match[1], shown: strings.TrimSpace(match[2])})
	}
	return examples
}

// matches reports whether the output is what the page shows, word for word by
// the given test. On the page, "…" stands for any number of words.
func (e example) matches(output string, same func(got, shown string) bool) bool {
	var match func(got, shown []string) bool
	match = func(got, shown []string) bool {
		switch {
		case len(shown) == 0:
			return len(got) == 0
		case shown[0] == "…":
			return match(got, shown[1:]) || len(got) > 0 && match(got[1:], shown)
		}
		return len(got) > 0 && same(got[0], shown[0]) && match(got[1:], shown[1:])
	}
	return match(strings.Fields(output), strings.Fields(e.shown))
}

// sameWithin accepts equal words, and numbers that differ by less than a fraction.
func sameWithin(fraction float64) func(got, shown string) bool {
	return func(got, shown string) bool {
		x, _ := strconv.ParseFloat(got, 64)
		y, _ := strconv.ParseFloat(shown, 64)
		return got == shown || math.Abs(x-y) < fraction*y
	}
}

// shell runs a script that must succeed, with the built pprflow on its path and
// the NAME=VALUE settings in its environment.
func shell(t *testing.T, folder, script string, settings ...string) (stdout, stderr string) {
	t.Helper()
	cmd := exec.CommandContext(rig.Context(t), "sh", "-ec", script)
	cmd.Env = rig.Command(t, settings...).Env
	cmd.Env = append(cmd.Env, "PATH="+filepath.Dir(rig.Binary(t))+string(os.PathListSeparator)+os.Getenv("PATH"))
	var out, errs strings.Builder
	cmd.Dir, cmd.Stdout, cmd.Stderr = folder, &out, &errs
	if err := cmd.Run(); err != nil {
		t.Fatalf("%s: %v\n%s%s", script, err, &out, &errs)
	}
	// A slow machine adds notices of waiting.
	return out.String(), regexp.MustCompile(`(?m)^pprflow: waiting for .*\n`).ReplaceAllString(errs.String(), "")
}
