package main

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"encoding/base64"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"

	"github.com/BurntSushi/toml"
)

// platformTags says where each target's wheel installs. The program is static, so it suits
// any C library, and Go 1.26 needs macOS 12.
var platformTags = map[target][]string{
	{"linux", "amd64"}:   {"manylinux2014_x86_64", "manylinux_2_17_x86_64", "musllinux_1_1_x86_64"},
	{"linux", "arm64"}:   {"manylinux2014_aarch64", "manylinux_2_17_aarch64", "musllinux_1_1_aarch64"},
	{"darwin", "amd64"}:  {"macosx_12_0_x86_64"},
	{"darwin", "arm64"}:  {"macosx_12_0_arm64"},
	{"windows", "amd64"}: {"win_amd64"},
	{"windows", "arm64"}: {"win_arm64"},
}

// wheel packs the Python package with the program, which an installer puts on the path.
// It has the layout of the one that python/hatch_build.py makes, and needs no Python.
func (r *release) wheel(platforms []string, program file, license []byte) (file, error) {
	version := pythonVersion(r.version)
	metadata, err := r.pythonMetadata(version)
	if err != nil {
		return file{}, err
	}
	files, err := r.pythonFiles()
	if err != nil {
		return file{}, err
	}
	facts := []byte("Wheel-Version: 1.0\nGenerator: pprflow release\nRoot-Is-Purelib: false\n")
	for _, platform := range platforms {
		facts = fmt.Appendf(facts, "Tag: py3-none-%s\n", platform)
	}
	project := "pprflow-" + version
	info := project + ".dist-info/"
	files = append(files, file{project + ".data/scripts/" + program.name, program.mode, program.data},
		file{info + "METADATA", 0o644, metadata}, file{info + "WHEEL", 0o644, facts}, file{info + "LICENSE", 0o644, license})

	var record bytes.Buffer
	for _, f := range files {
		sum := sha256.Sum256(f.data)
		fmt.Fprintf(&record, "%s,sha256=%s,%d\n", f.name, base64.RawURLEncoding.EncodeToString(sum[:]), len(f.data))
	}
	fmt.Fprintf(&record, "%sRECORD,,\n", info)
	data, err := packZip(append(files, file{info + "RECORD", 0o644, record.Bytes()}), r.time)
	return file{fmt.Sprintf("%s-py3-none-%s.whl", project, strings.Join(platforms, ".")), 0o644, data}, err
}

func (r *release) pythonFiles() (files []file, err error) {
	folder := filepath.Join(r.root, "python", "src", "pprflow")
	entries, err := os.ReadDir(folder)
	if err != nil {
		return nil, err
	}
	for _, entry := range entries {
		if name := entry.Name(); filepath.Ext(name) == ".py" || name == "py.typed" {
			data, err := os.ReadFile(filepath.Join(folder, name))
			if err != nil {
				return nil, err
			}
			files = append(files, file{"pprflow/" + name, 0o644, data})
		}
	}
	return files, nil
}

func (r *release) pythonMetadata(version string) ([]byte, error) {
	var config struct {
		Project struct {
			Name, Description string
			Python            string `toml:"requires-python"`
			License           struct{ Text string }
			Dependencies      []string
		}
	}
	if _, err := toml.DecodeFile(filepath.Join(r.root, "python", "pyproject.toml"), &config); err != nil {
		return nil, err
	}
	p := config.Project
	text := fmt.Appendf(nil, "Metadata-Version: 2.1\nName: %s\nVersion: %s\nSummary: %s\nLicense: %s\nRequires-Python: %s\n",
		p.Name, version, p.Description, p.License.Text, p.Python)
	for _, dependency := range p.Dependencies {
		text = fmt.Appendf(text, "Requires-Dist: %s\n", dependency)
	}
	return text, nil
}

// pythonVersion spells a release's name as PEP 440 has it. What that has no word for goes after a plus.
func pythonVersion(name string) string {
	const number = `(?:0|[1-9]\d*)`
	version, rest := "0", name
	form := regexp.MustCompile(`^v?(` + number + `(?:\.` + number + `)+)(?:-?(alpha|beta|rc)\.?(` + number + `)?)?($|[-+].*)`)
	if m := form.FindStringSubmatch(name); m != nil {
		if version, rest = m[1], m[4]; m[2] != "" {
			version += map[string]string{"alpha": "a", "beta": "b", "rc": "rc"}[m[2]] + cmp.Or(m[3], "0")
		}
	}
	words := regexp.MustCompile(`[a-z0-9]+`).FindAllString(strings.ToLower(rest), -1)
	for i, word := range words {
		if strings.Trim(word, "0123456789") == "" { // a number, which has no leading zeros
			words[i] = cmp.Or(strings.TrimLeft(word, "0"), "0")
		}
	}
	return strings.TrimSuffix(version+"+"+strings.Join(words, "."), "+")
}
