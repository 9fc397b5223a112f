//go:build monitoring

package e2e

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/nats-io/nats-server/v2/server"
	"go.yaml.in/yaml/v3"

	"github.com/pprflow/pprflow/e2e/internal/rig"
	"github.com/pprflow/pprflow/internal/bus"
	"github.com/pprflow/pprflow/internal/flow"
)

// kubeSecret stands for every secret. Unquoted, NATS would take it for a number.
const kubeSecret = "12e45"

// kubeObject has the fields that the test reads, of any kind of object.
type kubeObject struct {
	Kind     string
	Metadata struct{ Name string }
	Spec     struct {
		Template struct {
			Spec struct{ Containers []kubeContainer }
		}
		ScaleTargetRef struct{ Name string } `yaml:"scaleTargetRef"`
		Triggers       []struct{ Metadata map[string]string }
	}
}

type kubeContainer struct {
	Args []string
	Env  []struct {
		Name, Value string
		ValueFrom   map[string]any `yaml:"valueFrom"`
	}
	Liveness  kubeProbe `yaml:"livenessProbe"`
	Readiness kubeProbe `yaml:"readinessProbe"`
}

type kubeProbe struct {
	Get struct{ Path string } `yaml:"httpGet"`
}

// environment returns the container's variables as the kubelet would set them.
func (c kubeContainer) environment() (settings []string) {
	var earlier []string
	for _, v := range c.Env {
		value := strings.NewReplacer(earlier...).Replace(v.Value)
		if v.ValueFrom["secretKeyRef"] != nil {
			value = kubeSecret
		} else if v.ValueFrom != nil {
			value = "nats-0"
		}
		earlier, settings = append(earlier, "$("+v.Name+")", value), append(settings, v.Name+"="+value)
	}
	return settings
}

// renderManifests returns the objects of each kind, by name.
func renderManifests(t *testing.T) map[string]map[string]kubeObject {
	rendered := toolOutput(t, toolIn(checkout+"/tools", nil, "go", "tool", "kustomize", "build", "../deploy/kubernetes"))
	objects := map[string]map[string]kubeObject{}
	for decoder := yaml.NewDecoder(strings.NewReader(rendered)); ; {
		var o kubeObject
		err := decoder.Decode(&o)
		if errors.Is(err, io.EOF) {
			return objects
		}
		rig.Check(t, err)
		if objects[o.Kind] == nil {
			objects[o.Kind] = map[string]kubeObject{}
		}
		objects[o.Kind][o.Metadata.Name] = o
	}
}

func TestMonitoringManifestsConfigureNATS(t *testing.T) {
	for _, setting := range renderManifests(t)["StatefulSet"]["nats"].Spec.Template.Spec.Containers[0].environment() {
		name, value, _ := strings.Cut(setting, "=")
		t.Setenv(name, value)
	}
	options, err := server.ProcessConfigFile(checkout + "/deploy/kubernetes/nats.conf")
	rig.Check(t, err)
	if options.Authorization != kubeSecret || options.Cluster.Password != kubeSecret || len(options.Routes) != 3 || !options.SyncAlways {
		t.Errorf("got the token %q, the route password %q, the routes %v and SyncAlways %v", options.Authorization, options.Cluster.Password, options.Routes, options.SyncAlways)
	}
	for _, route := range options.Routes {
		if route.User.String() != options.Cluster.Username+":"+kubeSecret {
			t.Errorf("the route %v could not log in", route)
		}
	}
}

// The Deployments run as processes, with their own arguments, secrets and probes.
func TestMonitoringManifestsRunAndScale(t *testing.T) {
	objects := renderManifests(t)
	portsDir := t.TempDir()
	nats := rig.NATS(t, rig.File(t, "nats.conf", "http: \"127.0.0.1:-1\"\n"), "--auth", kubeSecret, "--ports_file_dir", portsDir)
	start := func(name string) {
		c := objects["Deployment"][name].Spec.Template.Spec.Containers[0]
		p := rig.Start(t, rig.Command(t, slices.Concat(c.environment(), []string{"NATS_URL=" + nats.URL}, c.Args, []string{"--http=127.0.0.1:0", "--cache", t.TempDir()})...))
		address := p.Await(`"msg":"ready".*"http":"([^"]+)"`)
		for _, path := range []string{c.Liveness.Get.Path, c.Readiness.Get.Path} {
			response, err := http.Get(address + path)
			rig.Check(t, err)
			if response.Body.Close(); response.StatusCode != http.StatusOK {
				t.Errorf("%s answers the probe %q with %s", name, path, response.Status)
			}
		}
	}
	scaler := objects["ScaledObject"]["sampler"].Spec
	for name := range objects["Deployment"] {
		if name != scaler.ScaleTargetRef.Name {
			start(name)
		}
	}
	on := func(words ...string) string {
		return rig.Run(t, append(words, "--server", nats.URL, "--token", kubeSecret)...)
	}
	on("graph", "put", "web", rig.RandomGraph(t, 20_000, 1))
	many := rig.File(t, "nodes.txt", strings.Join(firstNodes(2000), "\n"))
	batches := []string{
		on("query", "web", "--method", "fwbw", "--detach", "--source", "0", "--target", "1"),
		on("query", "web", "--method", "fwbw", "--detach", "--sources", many, "--targets", many, "--top", "1"),
	}

	// With no sampler, each trigger must see its lane's backlog where KEDA would look.
	var ports server.Ports
	rig.Eventually(t, func() error {
		data, err := os.ReadFile(filepath.Join(portsDir, fmt.Sprintf("nats-server_%d.ports", nats.PID())))
		return errors.Join(err, json.Unmarshal(data, &ports))
	})
	lanes := map[bus.Lane]bool{}
	for _, trigger := range scaler.Triggers {
		m := trigger.Metadata
		if lanes[bus.Lane(m["consumer"])] = true; m["stream"] != bus.Queue(flow.Sampler).Name {
			t.Errorf("a trigger watches the stream %q, which is not the samplers'", m["stream"])
		}
		rig.Eventually(t, func() error { return seesBacklog(ports.Monitoring[0], m["account"], m["stream"], m["consumer"]) })
	}
	if len(lanes) != len(bus.Lanes) {
		t.Errorf("the triggers watch %v, want %v", slices.Collect(maps.Keys(lanes)), bus.Lanes)
	}
	start(scaler.ScaleTargetRef.Name)
	for _, id := range batches {
		on("batch", "results", strings.TrimSpace(id))
	}
}

func seesBacklog(monitor, account, stream, consumer string) error {
	var info server.JSInfo
	if err := fetchJSON(monitor+"/jsz?consumers=true&acc="+url.QueryEscape(account), &info); err != nil {
		return err
	}
	for _, a := range info.AccountDetails {
		for _, s := range a.Streams {
			if s.Name == stream && slices.ContainsFunc(s.Consumer, func(c *server.ConsumerInfo) bool { return c.Name == consumer && c.NumPending > 0 }) {
				return nil
			}
		}
	}
	return errors.New("nothing is pending for " + account + " " + stream + " " + consumer)
}
