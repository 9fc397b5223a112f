// Package recommend turns a request for recommendations into the query that answers it.
// docs/recommend.md says how the defaults were chosen.
package recommend

import (
	"cmp"
	"strings"

	"github.com/pprflow/pprflow/messages"
)

// The defaults.
const (
	UserKind       = "user"
	ItemKind       = "item"
	Top            = 20
	Damping        = 0.3
	DegreeExponent = 0.2
)

// BasketName stands as the user of a basket's row.
const BasketName = "basket"

// Kinds are the kinds of a graph's users and items. The zero value is the default.
type Kinds struct{ User, Item string }

func (k Kinds) user() string { return cmp.Or(k.User, UserKind) }
func (k Kinds) item() string { return cmp.Or(k.Item, ItemKind) }

// Ask completes q, which holds the settings, so that it ranks the unseen items for some
// users, for a basket of items, or with neither for every user. All are ids, without kinds.
func (k Kinds) Ask(q *messages.Query, users, basket []string) {
	q.TargetKind, q.ExcludeNeighbors = k.item(), true
	switch {
	case len(basket) > 0:
		// A walk from a user is a walk from their items, one step later. So the ranking
		// is that of a user who has just these.
		q.Personalization = []messages.SeedSet{{Name: BasketName, Nodes: labels(k.item(), basket)}}
		q.ExcludeSources, q.ExcludeNeighbors = true, false
	case len(users) > 0:
		q.Sources = labels(k.user(), users)
	default:
		q.SourceKind = k.user()
	}
}

// UserLabel returns the label of a user's node.
func (k Kinds) UserLabel(id string) string { return k.user() + ":" + id }

func labels(kind string, ids []string) []string {
	all := make([]string, len(ids))
	for i, id := range ids {
		all[i] = kind + ":" + id
	}
	return all
}

// IDs returns a row of the answer with ids in place of its labels.
func (k Kinds) IDs(row messages.Row) messages.Row {
	items := make([]string, len(row.Targets))
	for i, label := range row.Targets {
		items[i] = label[len(k.item())+1:]
	}
	row.Source, row.Targets = strings.TrimPrefix(row.Source, k.user()+":"), items
	return row
}
