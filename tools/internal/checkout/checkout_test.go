package checkout

import (
	"os/exec"
	"strings"
	"testing"
)

// The benchmark and the experiments also run the stages inside their own process,
// which is built with the tools module's versions.
func TestLintersDoNotRaiseTheVersionsThatAreTimed(t *testing.T) {
	root, err := Root(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	versions := func(folder, packages string) map[string]string {
		out, err := exec.CommandContext(t.Context(), "go", "-C", folder, "list", "-deps", "-f", "{{with .Module}}{{.Path}}@{{.Version}}{{end}}", packages).Output()
		if err != nil {
			t.Fatalf("go list %s in %s: %v", packages, folder, err)
		}
		all := map[string]string{}
		for word := range strings.FieldsSeq(string(out)) {
			path, version, _ := strings.Cut(word, "@")
			all[path] = version
		}
		return all
	}
	released := versions(root, "./cmd/pprflow")
	for path, version := range versions(root+"/tools", "./...") {
		if want := released[path]; want != "" && version != want {
			t.Errorf("the tools have %s %s, and the program %s: require one version in both modules", path, version, want)
		}
	}
}
