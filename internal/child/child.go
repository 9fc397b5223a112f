// Package child is the Go side of the Python package, which runs pprflow as a child
// process and talks to it over two pipes. python/src/pprflow/_child.py is the other side.
//
// Calls have ids, and run at the same time. A long answer comes in parts, of which only a
// few may be unread, so a slow reader holds up its own query and no other.
package child

import (
	"bufio"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"sync"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/pprflow/pprflow/client"
	"github.com/pprflow/pprflow/internal/bus"
	"github.com/pprflow/pprflow/messages"
)

// Protocol changes with any change to the frames or the requests. The two sides ship
// together, so neither speaks any other.
const Protocol = 1

const (
	unreadParts = 4
	partBytes   = 256 << 10
	// grace is how long calls get to clean up once the parent has gone.
	grace = 2 * time.Second
)

// Options are what the command provides.
type Options struct {
	// Cores bounds each query's goroutines, unless its graph has a bound of its own.
	Cores int
	// Connect reaches a service.
	Connect func(context.Context, bus.ConnectOptions) (*nats.Conn, error)
}

type server struct {
	Options
	in      *bufio.Reader
	ended   chan error
	running sync.WaitGroup

	writing sync.Mutex
	out     *bufio.Writer

	mu      sync.Mutex
	calls   map[uint32]*call // nil once the server has stopped
	graphs  map[uint32]*held // by the id of the call that opened each
	service *client.Client
	folder  string // for snapshots on their way to the service
}

// Serve answers the frames from in, until that ends or ctx does.
func Serve(ctx context.Context, in io.Reader, out io.Writer, options Options) (err error) {
	s := &server{
		Options: options, in: bufio.NewReader(in), out: bufio.NewWriterSize(out, 64<<10), ended: make(chan error, 1),
		calls: map[uint32]*call{}, graphs: map[uint32]*held{},
	}
	go s.read(context.WithoutCancel(ctx))
	select {
	case err = <-s.ended:
	case <-ctx.Done():
	}
	s.stop()
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return nil
	}
	return err
}

// read obeys frames up to the next request. It answers that itself and leaves the reading
// to a new goroutine, so that a query does not wait for another thread to wake.
func (s *server) read(ctx context.Context) {
	for {
		f, err := readFrame(s.in)
		if err != nil {
			s.ended <- err
			return
		}
		if c := s.take(ctx, f); c != nil {
			go s.read(ctx)
			c.run()
			return
		}
	}
}

// take obeys a frame, and returns the call if it starts one.
func (s *server) take(ctx context.Context, f frame) *call {
	s.mu.Lock()
	defer s.mu.Unlock()
	c := s.calls[f.id]
	switch {
	case s.calls == nil:
	case f.kind == kindRequest:
		c = &call{server: s, id: f.id, sections: f.sections, unread: make(chan struct{}, unreadParts)}
		c.ctx, c.cancel = context.WithCancel(ctx)
		s.calls[f.id] = c
		s.running.Add(1)
		return c
	case c == nil:
		if g := s.graphs[f.id]; g != nil && f.kind == kindRelease {
			delete(s.graphs, f.id)
			g.release()
		}
	case f.kind == kindCredit:
		select {
		case <-c.unread:
		default:
		}
	default:
		c.cancel()
	}
	return nil
}

// stop cancels every call. One that is blocked on a pipe which nobody reads is left behind.
func (s *server) stop() {
	s.mu.Lock()
	for _, c := range s.calls {
		c.cancel()
	}
	s.calls = nil
	folder := s.folder
	s.mu.Unlock()

	finished := make(chan struct{})
	go func() {
		s.running.Wait()
		close(finished)
	}()
	select {
	case <-finished:
	case <-time.After(grace):
	}
	if folder != "" {
		_ = os.RemoveAll(folder) // there is nobody left to tell
	}
}

func (s *server) send(f frame) error {
	s.writing.Lock()
	defer s.writing.Unlock()
	return f.write(s.out)
}

// call is one request, while it is being answered.
type call struct {
	server   *server
	id       uint32
	ctx      context.Context
	cancel   context.CancelFunc
	unread   chan struct{} // holds a token for each part that the parent has yet to take
	request  request
	sections []section
	opened   *held // the graph that the call has made, if any
}

// next takes the request's next section, or an empty one if it has no more.
func (c *call) next() (s section) {
	if len(c.sections) > 0 {
		s, c.sections = c.sections[0], c.sections[1:]
	}
	return s
}

// part sends part of the reply, once the parent has room for it.
func (c *call) part(sections ...section) error {
	select {
	case c.unread <- struct{}{}:
		return c.server.send(frame{c.id, kindPart, sections})
	case <-c.ctx.Done():
		return c.ctx.Err()
	}
}

func (c *call) run() {
	s := c.server
	defer s.running.Done()
	defer c.cancel()
	reply, err := c.dispatch()

	s.mu.Lock()
	delete(s.calls, c.id)
	if c.opened != nil && c.ctx.Err() != nil {
		c.opened.release()
	} else if c.opened != nil {
		s.graphs[c.id] = c.opened
	}
	s.mu.Unlock()

	end := frame{c.id, kindDone, reply}
	if err != nil {
		end.kind = kindFailed
		end.sections, _ = jsonReply(failureOf(err)) // text always encodes
	}
	_ = s.send(end) // if the parent has gone, the reader finds that out too
}

func (c *call) dispatch() ([]section, error) {
	if err := json.Unmarshal(c.next().data, &c.request); err != nil {
		return nil, badRequest(err)
	}
	op := ops[c.request.Op]
	if op == nil {
		return nil, fmt.Errorf("there is no op %q", c.request.Op)
	}
	return op(c)
}

// failure is an error as the parent gets it.
type failure struct {
	*messages.Error
	// System names the system's error behind it, if Python has a type for that.
	System string `json:"system,omitempty"`
}

func failureOf(err error) (f failure) {
	var coded bool
	if f.Error, coded = errors.AsType[*messages.Error](err); !coded {
		f.Error = messages.ErrInternal
	}
	f.Error = f.Withf("%v", err)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		f.System = "not_found"
	case errors.Is(err, fs.ErrPermission):
		f.System = "permission"
	case !coded && errors.As(err, new(*fs.PathError)), errors.As(err, new(*os.LinkError)):
		f.System = "other"
	}
	return f
}
