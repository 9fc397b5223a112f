package child

import (
	"bufio"
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"io"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/pprflow/pprflow/internal/graph"
	"github.com/pprflow/pprflow/internal/local"
	"github.com/pprflow/pprflow/messages"
)

// parent is the other end of a server's pipes. The Python package's tests cover each op.
type parent struct {
	t   *testing.T
	in  io.Reader
	out *bufio.Writer
}

func start(t *testing.T) parent {
	requests, toServer := io.Pipe()
	fromServer, replies := io.Pipe()
	ended := make(chan error)
	go func() { ended <- Serve(t.Context(), requests, replies, Options{Cores: 2}) }()
	t.Cleanup(func() {
		toServer.Close()
		fromServer.Close()
		if err := <-ended; err != nil {
			t.Error(err)
		}
	})
	return parent{t, fromServer, bufio.NewWriter(toServer)}
}

func (p parent) send(id uint32, kind kind, sections ...section) {
	p.t.Helper()
	if err := (frame{id, kind, sections}).write(p.out); err != nil {
		p.t.Fatal(err)
	}
}

func (p parent) ask(id uint32, settings string, sections ...section) {
	p.t.Helper()
	p.send(id, kindRequest, append([]section{{codeJSON, []byte(settings)}}, sections...)...)
}

func (p parent) expect(id uint32, kind kind) []section {
	p.t.Helper()
	f, err := readFrame(p.in)
	if err != nil || f.id != id || f.kind != kind {
		p.t.Fatalf("got a frame of kind %d for call %d (%v), want kind %d for call %d", f.kind, f.id, err, kind, id)
	}
	return f.sections
}

// ring opens a cycle of so many nodes, under the handle 1.
func (p parent) ring(nodes int) {
	from, to, labels := make([]int32, nodes), make([]int32, nodes), make([]int64, nodes)
	for v := range nodes {
		from[v], to[v], labels[v] = int32(v), int32((v+1)%nodes), int64(100+v)
	}
	p.ask(1, `{"op":"build"}`, section{codeInt32, bytesOf(from)}, section{codeInt32, bytesOf(to)}, section{}, section{codeInt64, bytesOf(labels)})
	p.expect(1, kindDone)
}

func TestAnAnswerHasNumbersAndTheLabelsThatTheParentLacks(t *testing.T) {
	p := start(t)
	p.ring(2)
	p.ask(2, `{"op":"query","handle":1,"known":[0,1],"query":{"exact":true,"damping":0.25}}`, labelSection([]string{"101"}, false))
	answer := p.expect(2, kindDone)
	fresh, nodes, scores := answer[1].labels(), arrayOf[int32](answer[4]), arrayOf[float64](answer[5])
	if !slices.Equal(fresh, []string{"101"}) || !slices.Equal(nodes, []int32{1, 0}) || !(math.Abs(scores[0]-0.8) <= 1e-9) {
		t.Errorf("got the labels %q, and %v at %v; want 101, and 0.8 and 0.2 at 1 and 0", fresh, scores, nodes)
	}
}

func TestAnUnreadAnswerHoldsUpNoOtherCall(t *testing.T) {
	p := start(t)
	p.ring(600)
	p.ask(2, `{"op":"query","handle":1,"query":{"all_sources":true,"dense":true,"exact":true,"damping":0.97}}`) // no zeros, so ten parts or more
	for range unreadParts {
		p.expect(2, kindPart)
	}
	p.ask(3, `{"op":"info","handle":1}`)
	p.expect(3, kindDone)
	p.send(2, kindCredit)
	p.expect(2, kindPart)
	p.send(2, kindCancel)
	p.expect(2, kindFailed)

	p.send(1, kindRelease)
	p.ask(4, `{"op":"info","handle":1}`)
	var failed failure
	if err := json.Unmarshal(p.expect(4, kindFailed)[0].data, &failed); err != nil || failed.Code != "unknown_graph" {
		t.Errorf("a released graph gave %+v (%v)", failed.Error, err)
	}
}

func TestACancelledUpdateDoesNotLandLater(t *testing.T) {
	var h held
	h.Start(graph.Empty(false), local.Options{Cores: 1})
	defer h.release()
	add := []messages.Change{{Op: messages.OpAdd, Sources: []string{"a"}, Targets: []string{"b"}}}
	cancelled, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := h.update(cancelled, add); !errors.Is(err, context.Canceled) {
		t.Errorf("a cancelled update gave %v", err)
	}
	if revision, err := h.update(t.Context(), add); revision != 1 || err != nil {
		t.Errorf("the next update made revision %d (%v), want 1", revision, err)
	}
}

func TestOtherInputIsRefused(t *testing.T) {
	err := Serve(t.Context(), strings.NewReader("someone typed this at a terminal\n"), new(bytes.Buffer), Options{})
	if err == nil || !strings.Contains(err.Error(), "not the header of a frame") {
		t.Errorf("got %v", err)
	}
}

func TestOnlyExactSpellingsBecomeNumbers(t *testing.T) {
	for label, want := range map[string]byte{"7": codeInt64, "-7": codeInt64, "07": codeText, "+7": codeText, "-0": codeText, "é\x00": codeText} {
		if s := labelSection([]string{"1", label}, true); s.code != want || s.labels()[1] != label {
			t.Errorf("%q went as %c, and came back in %q", label, s.code, s.labels())
		}
	}
}
