package messages

// Update is an ordered list of changes to one graph. It is applied whole or not at
// all, and makes one revision.
type Update struct {
	// Version is the format version. Zero means 1.
	Version int    `json:"version,omitempty"`
	Graph   string `json:"graph"`
	// ID makes the update safe to send twice: for ten minutes, the same ID gets the
	// same reply and changes nothing. It is optional, and any text of up to 256 bytes.
	ID string `json:"id,omitempty"`

	// Create makes an empty graph first, if the name is free.
	Create bool `json:"create,omitempty"`
	// Undirected and Window describe the graph that Create makes. Window is the seconds
	// after which what an OpAdd contributed leaves again, and zero means never.
	Undirected bool    `json:"undirected,omitempty"`
	Window     float64 `json:"window,omitempty"`

	Changes []Change `json:"changes,omitempty"`
}

// Change applies one op to a list of edges, or of nodes. In an undirected graph it
// applies both ways. Removing, clearing or deleting what is absent is no error.
type Change struct {
	Op Op `json:"op"`
	// Sources and Targets hold the ends of the edges, for OpAdd, OpSet and OpRemove.
	Sources []string `json:"sources,omitempty"`
	Targets []string `json:"targets,omitempty"`
	// Weights has one entry for each edge, for OpAdd and OpSet. Nil means that all are 1.
	Weights []float64 `json:"weights,omitempty"`
	// Nodes is for OpClear and OpDelete.
	Nodes []string `json:"nodes,omitempty"`
}

// Op is what a Change does.
type Op string

// The ops.
const (
	// OpAdd adds weight to each edge, as a repeated edge in a file does. New labels become nodes.
	OpAdd Op = "add"
	// OpSet makes that each edge's weight. Zero removes the edge. New labels become nodes.
	OpSet Op = "set"
	// OpRemove removes each edge. Its nodes stay.
	OpRemove Op = "remove"
	// OpClear removes every out-edge of the nodes.
	OpClear Op = "clear"
	// OpDelete removes the nodes, their edges and their labels.
	OpDelete Op = "delete"
)

// MaxChanges is the most edges and nodes that an Update sent to a service may list.
const MaxChanges = 100_000

// UpdateReceipt answers an Update, which is durable unless Error is set.
type UpdateReceipt struct {
	Version int `json:"version"`
	// Revision is the first revision of the graph that holds the update.
	Revision uint64 `json:"revision,omitempty"`
	Error    *Error `json:"error,omitempty"`
}
