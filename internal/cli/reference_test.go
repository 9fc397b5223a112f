package cli

import (
	"flag"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

//go:generate go test -run TestCommandReferenceIsCurrent . -update

var updateReference = flag.Bool("update", false, "write docs/commands.md afresh")

func TestCommandReferenceIsCurrent(t *testing.T) {
	const path = "../../docs/commands.md"
	want := commandReference(t)
	if *updateReference {
		if err := os.WriteFile(path, []byte(want), 0o644); err != nil {
			t.Fatal(err)
		}
	}
	if got, err := os.ReadFile(path); err != nil || string(got) != want {
		t.Error("docs/commands.md is stale or missing: run go generate ./internal/cli")
	}
}

const referenceHead = `<!-- Generated from the help text by "go generate ./internal/cli". Do not edit. -->

# Commands

This page holds what ` + "`pprflow COMMAND --help`" + ` prints. A name in brackets, such as [NATS_URL], is the environment
variable that stands in for a flag. ` + "`pprflow --version`" + ` prints the version, and ` + "`pprflow completion --help`" + `
sets up completion for your shell.
`

// flagGroup is a set of flags that many commands take, and the page lists once.
type flagGroup struct {
	title string
	flags []*pflag.Flag
}

// takenBy reports whether a command has all of the group's flags, with the same meaning.
func (g flagGroup) takenBy(flags []*pflag.Flag) bool {
	for _, shared := range g.flags {
		if !slices.ContainsFunc(flags, func(f *pflag.Flag) bool { return flagRow(f) == flagRow(shared) }) {
			return false
		}
	}
	return true
}

func (g flagGroup) has(f *pflag.Flag) bool {
	return slices.ContainsFunc(g.flags, func(shared *pflag.Flag) bool { return shared.Name == f.Name })
}

func commandReference(t *testing.T) string {
	root, query := newRoot(), newQueryCommand()
	group := func(title string, names ...string) flagGroup {
		g := flagGroup{title: title}
		for _, name := range names {
			f := query.Flag(name)
			if f == nil {
				t.Fatalf("query has no --%s to list under %q", name, title)
			}
			g.flags = append(g.flags, f)
		}
		return g
	}
	groups := []flagGroup{
		group("Graph file flags", "undirected", "directed", "columns", "unweighted", "dedupe", "decimal", "encoding"),
		group("Connection flags", "server", "creds", "token", "tlsca", "tlscert", "tlskey",
			"tlsfirst", "user", "password", "nkey", "js-domain", "inbox-prefix", "context"),
	}

	var page strings.Builder
	page.WriteString(referenceHead + "\n| Command | Purpose |\n|---|---|\n")
	commands := leafCommands(root)
	for _, cmd := range commands {
		fmt.Fprintf(&page, "| %s | %s |\n", linkTo(commandName(cmd)), escapeMarkdown(cmd.Short))
	}
	fmt.Fprintf(&page, "\n```\n%s\n```\n", strings.TrimSpace(exitCodeHelp))
	for _, cmd := range commands {
		writeCommand(&page, cmd, groups)
	}
	for _, g := range groups {
		fmt.Fprintf(&page, "\n## %s\n", g.title)
		writeFlags(&page, g.flags)
	}
	return page.String()
}

// leafCommands returns the commands under cmd that do more than hold others.
func leafCommands(cmd *cobra.Command) []*cobra.Command {
	if !cmd.HasAvailableSubCommands() {
		return []*cobra.Command{cmd}
	}
	var leaves []*cobra.Command
	for _, child := range cmd.Commands() {
		if child.IsAvailableCommand() {
			leaves = append(leaves, leafCommands(child)...)
		}
	}
	return leaves
}

func writeCommand(page *strings.Builder, cmd *cobra.Command, groups []flagGroup) {
	var flags []*pflag.Flag
	for _, set := range []*pflag.FlagSet{cmd.LocalFlags(), cmd.InheritedFlags()} {
		set.VisitAll(func(f *pflag.Flag) {
			if !f.Hidden {
				flags = append(flags, f)
			}
		})
	}
	description := cmd.Long
	if description == "" {
		description = cmd.Short + "."
	}
	fmt.Fprintf(page, "\n## %s\n\n`%s`\n\n%s\n", commandName(cmd), cmd.UseLine(), escapeMarkdown(description))
	if cmd.Example != "" {
		fmt.Fprintf(page, "\n```sh%s\n```\n", strings.ReplaceAll("\n"+cmd.Example, "\n  ", "\n"))
	}

	var links []string
	for _, g := range groups {
		if g.takenBy(flags) {
			flags, links = slices.DeleteFunc(flags, g.has), append(links, linkTo(strings.ToLower(g.title)))
		}
	}
	writeFlags(page, flags)
	if len(links) > 0 {
		fmt.Fprintf(page, "\nIt takes the %s.\n", strings.Join(links, " and the "))
	}
}

func writeFlags(page *strings.Builder, flags []*pflag.Flag) {
	if len(flags) > 0 {
		page.WriteString("\n| Flag | Meaning |\n|---|---|\n")
	}
	for _, f := range flags {
		page.WriteString(flagRow(f))
	}
}

func flagRow(f *pflag.Flag) string {
	value, usage := pflag.UnquoteUsage(f)
	form := "--" + f.Name
	if f.Shorthand != "" {
		form = "-" + f.Shorthand + ", " + form
	}
	if f.Value.Type() != "bool" {
		form += " " + value
	}
	if !slices.Contains([]string{"", "0", "0s", "false", "[]"}, f.DefValue) {
		usage += " (default " + strings.Trim(f.DefValue, "[]") + ")"
	}
	return fmt.Sprintf("| `%s` | %s |\n", strings.ReplaceAll(form, "|", `\|`), escapeMarkdown(usage))
}

func commandName(cmd *cobra.Command) string {
	return strings.TrimPrefix(cmd.CommandPath(), cmd.Root().Name()+" ")
}

func linkTo(heading string) string {
	return fmt.Sprintf("[%s](#%s)", heading, strings.ReplaceAll(heading, " ", "-"))
}

var escapeMarkdown = strings.NewReplacer("|", `\|`, "*", `\*`, "<", `\<`).Replace
