package child

import (
	"cmp"
	"context"
	"runtime/debug"
	"slices"
	"sync"

	"github.com/pprflow/pprflow/internal/graph"
	"github.com/pprflow/pprflow/internal/local"
	"github.com/pprflow/pprflow/messages"
)

// held is a graph that the parent has open.
type held struct {
	local.Graph
	large bool

	mu sync.Mutex
	// renumbered is the last revision that deleted nodes. Any other only adds some at the end.
	renumbered uint64
}

// update does nothing if it was cancelled before its turn. As use waits for one that has
// begun, a call that follows a cancel sees all that will ever come of the update.
func (h *held) update(ctx context.Context, changes []messages.Change) (uint64, error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if err := ctx.Err(); err != nil {
		return 0, err
	}
	revision, err := h.Update(changes)
	if err == nil && slices.ContainsFunc(changes, func(c messages.Change) bool { return c.Op == messages.OpDelete }) {
		h.renumbered = revision
	}
	return revision, err
}

// settle waits for the update that is under way, if any.
func (h *held) settle() {
	h.mu.Lock()
	defer h.mu.Unlock()
}

// keepsNumbers reports whether every node of a revision has the same number in all later ones so far.
func (h *held) keepsNumbers(revision uint64) bool {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.renumbered <= revision
}

func (h *held) release() {
	_ = h.Close() // unmapping fails only for a bad address
	if h.large {
		go debug.FreeOSMemory() // an idle process would hold it for minutes
	}
}

// open gives the parent a graph, and tells it what it could not know.
func (c *call) open(g *graph.Graph, summary string, kinds [2]string) ([]section, error) {
	r := &c.request
	c.opened = &held{large: g.Bytes() > 64<<20}
	c.opened.Start(g, local.Options{Window: r.window(), Cores: cmp.Or(r.Cores, c.server.Cores), Revision: r.Revision})
	return jsonReply(map[string]any{"summary": summary, "kinds": kinds, "undirected": g.Info().Undirected})
}

func (c *call) held() (*held, error) {
	c.server.mu.Lock()
	defer c.server.mu.Unlock()
	if h := c.server.graphs[c.request.Handle]; h != nil {
		return h, nil
	}
	return nil, messages.ErrUnknownGraph.Withf("the graph is closed")
}

// use calls read with the latest revision of the request's graph.
func (c *call) use(read func(*held, *local.Version) ([]section, error)) (reply []section, err error) {
	h, err := c.held()
	if err != nil {
		return nil, err
	}
	h.settle()
	err = h.Use(c.ctx, func(v *local.Version) error {
		reply, err = read(h, v)
		return err
	})
	return reply, err
}

func (c *call) readFile() ([]section, error) {
	c.request.File.ReleaseMemory = true
	file, err := local.Read(c.ctx, c.request.Path, c.request.File)
	if err != nil {
		return nil, err
	}
	return c.open(file.Graph, file.Summary, file.Kinds)
}

// restore opens what snapshot sent: the file at Path, or else the next section.
func (c *call) restore() ([]section, error) {
	var g *graph.Graph
	var err error
	if c.request.Path != "" {
		g, err = graph.Open(c.request.Path)
	} else {
		g, err = graph.Read(c.next().data)
	}
	if err != nil {
		return nil, messages.ErrBadGraph.Withf("%v", err)
	}
	return c.open(g, "", [2]string{})
}

// snapshot sends the graph in parts, with its adds' times, and then its revision. It sends
// no parts if the parent has one copy, as Known says, of that revision.
func (c *call) snapshot() ([]section, error) {
	return c.use(func(_ *held, v *local.Version) ([]section, error) {
		if c.request.Known != [2]uint64{v.Number, 1} {
			if _, err := v.Graph.WriteTo(partWriter{c}); err != nil {
				return nil, err
			}
		}
		return jsonReply(v.Number)
	})
}

type partWriter struct{ call *call }

func (w partWriter) Write(data []byte) (int, error) {
	for piece := range slices.Chunk(data, partBytes) {
		if err := w.call.part(section{codeBytes, piece}); err != nil {
			return 0, err
		}
	}
	return len(data), nil
}

func (c *call) save() ([]section, error) {
	return c.use(func(_ *held, v *local.Version) ([]section, error) { return nil, v.Save(c.request.Path) })
}

// nodes sends an answer with no rows, for its labels.
func (c *call) nodes() ([]section, error) {
	return c.use(func(h *held, v *local.Version) ([]section, error) { return c.localAnswer(h, v).take(), nil })
}

func (c *call) info() ([]section, error) {
	if c.request.Handle == 0 {
		return asking(c, func(s service) (described, error) {
			g, err := s.Graph(c.ctx, c.request.Name)
			return described{g.Info, g.Revision}, err
		})
	}
	return c.use(func(_ *held, v *local.Version) ([]section, error) {
		return jsonReply(described{messages.GraphInfo(v.Graph.Info()), v.Number})
	})
}

type described struct {
	messages.GraphInfo
	Revision uint64 `json:"revision"`
}

// update takes, for each change, its nodes or else its sources, targets and weights.
func (c *call) update() ([]section, error) {
	r := &c.request
	changes := make([]messages.Change, len(r.Changes))
	for i, op := range r.Changes {
		if op == messages.OpClear || op == messages.OpDelete {
			changes[i] = messages.Change{Op: op, Nodes: c.next().labels()}
		} else {
			changes[i] = messages.Change{Op: op, Sources: c.next().labels(), Targets: c.next().labels(), Weights: arrayOf[float64](c.next())}
		}
	}
	if r.Handle == 0 {
		return asking(c, func(s service) (uint64, error) {
			return s.Update(c.ctx, messages.Update{Graph: r.Name, Create: r.Create, Undirected: r.File.Undirected, Window: r.Window, Changes: changes})
		})
	}
	h, err := c.held()
	if err != nil {
		return nil, err
	}
	revision, err := h.update(c.ctx, changes)
	if err != nil {
		return nil, err
	}
	return jsonReply(revision)
}
