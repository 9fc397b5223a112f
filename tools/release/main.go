// Command release builds pprflow's static archives, its Python wheels and their checksums:
//
//	go -C tools run ./release -version v1.0.0
//
// The same commit, version and Go toolchain give the same bytes.
package main

import (
	"context"
	"crypto/sha256"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/pprflow/pprflow/tools/internal/checkout"
)

const allTargets = "linux/amd64,linux/arm64,darwin/amd64,darwin/arm64,windows/amd64"

func main() {
	version := flag.String("version", "", "the release's `name` (default: what git describe says)")
	targets := flag.String("targets", allTargets, "a `list` of OS/ARCH, with commas between")
	out := flag.String("o", "", "the `folder` for the archives (default: dist in the checkout)")
	flag.Parse()
	if flag.NArg() > 0 {
		flag.Usage()
		os.Exit(2)
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	err := run(ctx, *version, *targets, *out)
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "release:", err)
		os.Exit(1)
	}
}

// release is what all of a release's archives have in common.
type release struct {
	root, version string
	// time dates the archives' files. It is the commit's, and not the clock's.
	time time.Time
}

type target struct{ os, arch string }

func run(ctx context.Context, version, list, out string) error {
	targets, err := parseTargets(list)
	if err != nil {
		return err
	}
	r, err := describe(ctx, version)
	if err != nil {
		return err
	}
	if out == "" {
		out = filepath.Join(r.root, "dist")
	}
	if err := os.MkdirAll(out, 0o755); err != nil {
		return err
	}
	var sums strings.Builder
	for _, t := range targets {
		packages, err := r.build(ctx, t)
		if err != nil {
			return fmt.Errorf("%s/%s: %w", t.os, t.arch, err)
		}
		for _, p := range packages {
			if err := os.WriteFile(filepath.Join(out, p.name), p.data, p.mode); err != nil {
				return err
			}
			fmt.Fprintf(&sums, "%x  %s\n", sha256.Sum256(p.data), p.name)
			fmt.Printf("%s  %.1f MB\n", filepath.Join(out, p.name), float64(len(p.data))/1e6)
		}
	}
	return os.WriteFile(filepath.Join(out, "SHA256SUMS"), []byte(sums.String()), 0o644)
}

func parseTargets(list string) ([]target, error) {
	var targets []target
	for word := range strings.SplitSeq(list, ",") {
		system, arch, _ := strings.Cut(strings.TrimSpace(word), "/")
		if system == "" || arch == "" {
			return nil, fmt.Errorf("-targets has %q, want OS/ARCH such as linux/amd64", word)
		}
		targets = append(targets, target{system, arch})
	}
	return targets, nil
}

func describe(ctx context.Context, version string) (*release, error) {
	root, err := checkout.Root(ctx)
	if err != nil {
		return nil, err
	}
	if version == "" {
		if version, err = output(exec.CommandContext(ctx, "git", "-C", root, "describe", "--tags", "--always", "--dirty")); err != nil {
			return nil, fmt.Errorf("give -version, since git cannot name this one: %w", err)
		}
	}
	// The version goes into file names and the linker's flags.
	if !regexp.MustCompile(`^\w[\w.+-]*$`).MatchString(version) {
		return nil, fmt.Errorf("-version is %q, want a name such as v1.0.0", version)
	}
	// Sources that came without their history get the earliest date that zip has.
	r := &release{root: root, version: version, time: time.Date(1980, 1, 1, 0, 0, 0, 0, time.UTC)}
	if stamp, err := output(exec.CommandContext(ctx, "git", "-C", root, "log", "-1", "--format=%ct")); err == nil {
		if seconds, err := strconv.ParseInt(stamp, 10, 64); err == nil {
			r.time = time.Unix(seconds, 0).UTC()
		}
	}
	return r, nil
}

// build returns a target's archive, which unpacks into a folder of its own name, and
// its wheel if Python has a tag for the target.
func (r *release) build(ctx context.Context, t target) ([]file, error) {
	scratch, err := os.MkdirTemp("", "pprflow-release-")
	if err != nil {
		return nil, err
	}
	defer os.RemoveAll(scratch)
	program, extension, pack := "pprflow", ".tar.gz", packTar
	if t.os == "windows" {
		program, extension, pack = "pprflow.exe", ".zip", packZip
	}
	compile := exec.CommandContext(ctx, "go", "build", "-trimpath", "-o", filepath.Join(scratch, program),
		"-ldflags", "-s -w -X "+checkout.Module+"/internal/cli.version="+r.version, "./cmd/pprflow")
	compile.Dir = r.root
	compile.Env = append(os.Environ(), "CGO_ENABLED=0", "GOOS="+t.os, "GOARCH="+t.arch, "GOAMD64=v1", "GOARM64=v8.0")
	if _, err := output(compile); err != nil {
		return nil, err
	}
	binary, err := os.ReadFile(filepath.Join(scratch, program))
	if err != nil {
		return nil, err
	}
	license, err := os.ReadFile(filepath.Join(r.root, "LICENSE"))
	if err != nil {
		return nil, err
	}
	folder := fmt.Sprintf("pprflow_%s_%s_%s", r.version, t.os, t.arch)
	archive, err := pack([]file{{folder + "/" + program, 0o755, binary}, {folder + "/LICENSE", 0o644, license}}, r.time)
	packages := []file{{folder + extension, 0o644, archive}}
	if err != nil || platformTags[t] == nil {
		return packages, err
	}
	wheel, err := r.wheel(platformTags[t], file{program, 0o755, binary}, license)
	return append(packages, wheel), err
}

// output returns what a command prints, or else its complaint.
func output(cmd *exec.Cmd) (string, error) {
	out, err := cmd.Output()
	if exit, ok := errors.AsType[*exec.ExitError](err); ok {
		err = fmt.Errorf("%s: %w: %s", cmd.Args[0], err, strings.TrimSpace(string(exit.Stderr)))
	}
	return strings.TrimSpace(string(out)), err
}
