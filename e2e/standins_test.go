//go:build compose

package e2e

import (
	"archive/tar"
	"bufio"
	"encoding/json"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/pprflow/pprflow/e2e/internal/rig"
)

// standIn is an image made of this machine's files, in place of one that would
// have to be pulled. It maps each path in the image to a file here.
type standIn map[string]string

// load gives Docker the image, until the test ends. changes are Dockerfile lines.
func (s standIn) load(t *testing.T, name string, changes ...string) {
	t.Helper()
	words := []string{"docker", "import"}
	for _, change := range changes {
		words = append(words, "--change", change)
	}
	r, w := io.Pipe()
	defer r.Close()
	go func() { w.CloseWithError(s.write(w)) }()
	cmd := toolIn(".", nil, append(words, "-", name)...)
	cmd.Stdin = r
	toolOutput(t, cmd)
	t.Cleanup(func() { toolOutput(t, toolIn(".", nil, "docker", "rmi", name)) })
}

func (s standIn) write(w io.Writer) error {
	buffered := bufio.NewWriterSize(w, 1<<20)
	archive := tar.NewWriter(buffered)
	if err := archive.WriteHeader(&tar.Header{Name: "tmp/", Typeflag: tar.TypeDir, Mode: 0o1777}); err != nil {
		return err
	}
	for name, path := range s {
		info, err := os.Stat(path)
		if err != nil {
			return err
		}
		data, err := os.ReadFile(path)
		if err != nil {
			return err
		}
		if err := archive.WriteHeader(&tar.Header{Name: name[1:], Mode: int64(info.Mode().Perm()), Size: int64(len(data)), ModTime: info.ModTime()}); err != nil {
			return err
		}
		if _, err := archive.Write(data); err != nil {
			return err
		}
	}
	if err := archive.Close(); err != nil {
		return err
	}
	return buffered.Flush()
}

// addTree adds the files under a folder that keep accepts, by their path within it.
func (s standIn) addTree(t *testing.T, to, from string, keep func(path string) bool) {
	t.Helper()
	rig.Check(t, fs.WalkDir(os.DirFS(from), ".", func(path string, entry fs.DirEntry, err error) error {
		if err == nil && entry.Type().IsRegular() && keep(path) {
			s[to+"/"+path] = filepath.Join(from, path)
		}
		return err
	}))
}

// staticGo runs go with the settings of the Dockerfile, so that they share cache entries.
func staticGo(t *testing.T, words ...string) string {
	t.Helper()
	return toolOutput(t, toolIn(checkout, []string{"CGO_ENABLED=0"}, append([]string{"go"}, words...)...))
}

func loadNATSImage(t *testing.T, name string) {
	program := filepath.Join(t.TempDir(), "nats-server")
	staticGo(t, "build", "-trimpath", "-ldflags=-s -w", "-o", program, "github.com/nats-io/nats-server/v2")
	standIn{"/nats-server": program}.load(t, name, `ENTRYPOINT ["/nats-server"]`)
}

// loadGoImage makes a Go toolchain that needs no network and little time, since its
// caches have every package of the program. It has no other sources, because some
// storage drivers look at each file after each step of a build.
func loadGoImage(t *testing.T, name, label string) {
	var env struct{ GOROOT, GOMODCACHE, GOCACHE string }
	rig.Check(t, json.Unmarshal([]byte(staticGo(t, "env", "-json")), &env))
	image := standIn{"/etc/ssl/certs/ca-certificates.crt": "/etc/ssl/certs/ca-certificates.crt"}
	for _, program := range []string{"/bin/sh", "/bin/mkdir"} {
		image[program] = program
		for _, library := range regexp.MustCompile(`/\S+`).FindAllString(toolOutput(t, toolIn(".", nil, "ldd", program)), -1) {
			image[library] = library
		}
	}
	toolchain := regexp.MustCompile(`^(VERSION|go.env|bin/go|pkg/include/.*|pkg/tool/.*/(asm|compile|link)|src/go.(mod|sum)|src/vendor/modules.txt)$`)
	image.addTree(t, env.GOROOT, env.GOROOT, toolchain.MatchString)

	// go mod download is content with a module's folder, its hash, and any file as its zip.
	type module struct{ Dir, Zip, Info string }
	for _, m := range decodeAll[module](t, staticGo(t, "mod", "download", "-json")) {
		image[m.Dir+"/.keep"], image[m.Zip], image[m.Zip+"hash"], image[m.Info] = os.DevNull, os.DevNull, m.Zip+"hash", m.Info
	}
	downloads := filepath.Join(env.GOMODCACHE, "cache", "download")
	image.addTree(t, downloads, downloads, func(path string) bool { return filepath.Ext(path) == ".mod" })

	type source struct {
		Dir, Export                                    string
		Module                                         struct{ Main bool }
		GoFiles, SFiles, HFiles, SysoFiles, EmbedFiles []string
	}
	compiled := map[string]bool{}
	for _, p := range decodeAll[source](t, staticGo(t, "list", "-trimpath", "-deps", "-export", "-json", "./cmd/pprflow")) {
		compiled[filepath.Base(p.Export)] = true
		for _, file := range slices.Concat(p.GoFiles, p.SFiles, p.HFiles, p.SysoFiles, p.EmbedFiles) {
			if path := filepath.Join(p.Dir, file); !p.Module.Main {
				image[path] = path
			}
		}
	}
	// The build cache holds each package as HASH-d, and an entry ending in -a that
	// has that hash as its third word.
	image.addTree(t, "/cache", env.GOCACHE, func(path string) bool {
		if !strings.HasSuffix(path, "-a") {
			return compiled[filepath.Base(path)]
		}
		entry, _ := os.ReadFile(filepath.Join(env.GOCACHE, path)) // one that has gone is only a miss
		words := strings.Fields(string(entry))
		return len(words) > 2 && compiled[words[2]+"-d"]
	})
	image.load(t, name, "LABEL "+label+"=build",
		fmt.Sprintf("ENV PATH=%q GOMODCACHE=%q GOCACHE=/cache GOPROXY=off GOTOOLCHAIN=local", env.GOROOT+"/bin:/bin", env.GOMODCACHE))
}

func decodeAll[T any](t *testing.T, text string) (values []T) {
	for decoder := json.NewDecoder(strings.NewReader(text)); decoder.More(); {
		var value T
		rig.Check(t, decoder.Decode(&value))
		values = append(values, value)
	}
	return values
}
