package graphsvc

import (
	"context"
	"fmt"
	"log/slog"
	"time"

	"github.com/pprflow/pprflow/graphsvc/internal/changelog"
	"github.com/pprflow/pprflow/graphsvc/internal/live"
	"github.com/pprflow/pprflow/internal/change"
	"github.com/pprflow/pprflow/internal/filestore"
	"github.com/pprflow/pprflow/internal/graph"
	"github.com/pprflow/pprflow/internal/revision"
	"github.com/pprflow/pprflow/messages"
)

// Update checks an update and gives it its place, after those of earlier calls. It does
// not block. wait returns the revision once the update is durable, or else why it is not.
// After messages.ErrUnavailable it may or may not be, and is safe to repeat under its ID.
func (s *Service) Update(u *messages.Update) (wait func(context.Context) (uint64, error)) {
	packed, err := checkUpdate(u)
	if err != nil {
		return func(context.Context) (uint64, error) { return 0, err }
	}
	return s.live.Submit(live.Request{
		Graph: u.Graph, Update: changelog.Update{ID: changelog.NewID(u.ID), Changes: packed},
		Create: u.Create, Undirected: u.Undirected, Window: u.Window,
	}).Wait
}

// LogOptions say how the logs of updates are kept.
type LogOptions struct {
	// Replicas is as for CreateStreams.
	Replicas int
	// MaxLogBytes is how far a log may run ahead of its latest snapshot before updates are
	// refused as busy. Zero means 256 MiB.
	MaxLogBytes int64
	// Pinned returns the versions that open batches are on.
	Pinned func(context.Context) (map[string]bool, error)
	// Logger may be nil, for silence.
	Logger *slog.Logger
}

// KeepLogs makes the stream of updates, unless it exists. Until Close it keeps small the logs
// that this process updates, and those that Collect finds. A process that calls Update must
// call it, once. Its error says why updates will be refused; all else works without them.
func (s *Service) KeepLogs(ctx context.Context, options LogOptions) error {
	return s.live.KeepUp(ctx, live.Upkeep{Replicas: options.Replicas, MaxLogBytes: options.MaxLogBytes, Pinned: options.Pinned, Log: options.Logger})
}

// Updated describes the graphs that have been updated. It loads and writes nothing, so the
// counts may be those of a recent revision.
func (s *Service) Updated(ctx context.Context) ([]messages.Graph, error) {
	return s.live.Describe(ctx)
}

// Current describes the revision of a graph that a query would see, which it makes.
func (s *Service) Current(ctx context.Context, name string) (messages.Graph, error) {
	return s.live.Current(ctx, name)
}

// revisions is the Source of graphs, which opens a revision as well as a stored file.
type revisions struct {
	files *cache[*graph.Graph, graph.Info]
	live  *live.Graphs
}

func (r revisions) Resolve(ctx context.Context, name string, staleness time.Duration) (string, error) {
	return r.files.Resolve(ctx, name, staleness)
}

func (r revisions) Open(ctx context.Context, version string) (*graph.Graph, func(), error) {
	if id, number := revision.Split(version); number > 0 {
		return r.live.Open(ctx, id, number)
	}
	return r.files.Open(ctx, version)
}

func (s *Service) withSnapshot(ctx context.Context, version string, use func(*graph.Graph) error) error {
	_, err := guard(ctx, func(ctx context.Context) (none struct{}, err error) {
		g, release, err := s.graphs.Open(ctx, version)
		if err != nil {
			return none, err
		}
		defer release()
		return none, use(g)
	})
	return err
}

const maxIDBytes = 256

// checkUpdate finds all that is wrong with an update itself, so that applying it cannot fail.
func checkUpdate(u *messages.Update) (change.Packed, error) {
	bad := func(parameter, format string, args ...any) (change.Packed, error) {
		return nil, messages.ErrBadUpdate.Withf(format, args...).WithParameter(parameter)
	}
	switch nameErr, windowErr := filestore.CheckName(u.Graph), filestore.CheckWindow(u.Window); {
	case u.Version != 0 && u.Version != messages.Version:
		return bad("version", "version is %d, and this service speaks %d", u.Version, messages.Version)
	case nameErr != nil:
		return bad("graph", "graph: %v", nameErr)
	case len(u.ID) > maxIDBytes:
		return bad("id", "id has %d bytes, want at most %d", len(u.ID), maxIDBytes)
	case windowErr != nil:
		return bad("window", "%v", windowErr)
	case !u.Create && u.Undirected:
		return bad("undirected", "undirected describes a new graph, so it needs create")
	case !u.Create && u.Window != 0:
		return bad("window", "window describes a new graph, so it needs create")
	}
	listed := 0
	for i := range u.Changes {
		if listed += max(1, change.Count(u.Changes[i:i+1])); listed > messages.MaxChanges {
			at := fmt.Sprintf("changes[%d]", i)
			return nil, messages.ErrTooLarge.Withf("%s takes the update past the limit of %d edges and nodes: split it", at, messages.MaxChanges).WithParameter(at)
		}
	}
	return change.Pack(u.Changes)
}
