package child

import (
	"encoding/json"
	"errors"
	"reflect"
	"strings"
	"time"

	"github.com/pprflow/pprflow/internal/bus"
	"github.com/pprflow/pprflow/internal/input"
	"github.com/pprflow/pprflow/internal/recommend"
	"github.com/pprflow/pprflow/messages"
)

// request holds a call's settings. Its lists and arrays are the frame's other sections,
// which each op describes.
type request struct {
	Op string
	// Handle is the id of the call that opened a graph. If it is 0, Name is a service's graph.
	Handle uint32
	Name   string
	Path   string
	Batch  string

	// For a new graph.
	File     input.Options
	Layout   layout
	Window   float64 // in seconds
	Cores    int
	Revision uint64
	Create   bool

	// For a question.
	Query     messages.Query
	Pairs     bool
	Recommend *recommendation
	// Known is the revision at which the parent last learnt the graph's labels, and how many it has.
	Known [2]uint64
	// Numbers asks for labels as numbers, where they spell them.
	Numbers bool

	// Changes has the op of each change of an update.
	Changes []messages.Op
	Login   bus.ConnectOptions
}

// recommendation makes a question one for recommendations.
type recommendation struct {
	recommend.Kinds
	// Basket says that the sources are someone's items, and not users.
	Basket bool
	// DegreeExponent is apart from the query's, where 0 cannot be told from none.
	DegreeExponent *float64 `json:"degree_exponent"`
}

var ops = map[string]func(*call) ([]section, error){
	"build": (*call).build, "read": (*call).readFile, "restore": (*call).restore,
	"snapshot": (*call).snapshot, "save": (*call).save, "nodes": (*call).nodes,
	"info": (*call).info, "query": (*call).query, "explain": (*call).explain, "update": (*call).update,
	"connect": (*call).connect, "graphs": (*call).listGraphs, "folder": (*call).makeFolder,
	"put": (*call).putGraph, "delete": (*call).deleteGraph,
	"submit": (*call).submit, "batch": (*call).batch, "cancel": (*call).cancelBatch, "results": (*call).results,
}

func (r *request) window() time.Duration { return time.Duration(r.Window * float64(time.Second)) }

// badRequest names a setting of the wrong type, which Python passes on as the user gave it.
func badRequest(err error) error {
	bad, ok := errors.AsType[*json.UnmarshalTypeError](err)
	if !ok {
		return err
	}
	want := map[reflect.Kind]string{
		reflect.Bool: "True or False", reflect.String: "a string", reflect.Float64: "a number",
		reflect.Int: "an integer", reflect.Uint64: "an integer from 0 to 2**64 - 1",
	}[bad.Type.Kind()]
	name := strings.ToLower(bad.Field[strings.LastIndex(bad.Field, ".")+1:])
	return messages.ErrBadQuery.Withf("%s got a value of the wrong type (%s), want %s", name, bad.Value, want).WithParameter(name)
}
