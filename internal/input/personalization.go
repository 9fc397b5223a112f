package input

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/pprflow/pprflow/internal/phrase"
	"github.com/pprflow/pprflow/messages"
)

// ReadPersonalization reads seed sets from a table of "node,weight", which gives
// one set with no name, or of "set,node,weight". Without weights the nodes weigh
// the same. Sets come in the order that they first appear, and a repeated node is
// listed again. The rest is as for ReadLabels.
func ReadPersonalization(path string, known func(string) bool) (sets []messages.SeedSet, notice string, err error) {
	return readList(path, known, parseSeedSets)
}

const seedWeightNames = weightNames + " personalization " + likelyWeightNames

func judgeSeedHeader(cells []string) likelihood {
	named := 0
	for _, list := range []string{setNames, nodeNames, seedWeightNames} {
		if findName(cells, list) != none {
			named++
		}
	}
	if slices.ContainsFunc(cells, isNumber) {
		return unlikely
	}
	return min(likelihood(named), certain)
}

// seedDialect tells a plain list of labels, which may hold spaces, from a table.
func seedDialect(head []byte, known func(string) bool) dialect {
	d, table := detectDialect(head), false
	for line := range content(head) {
		if known != nil && known(string(line)) {
			return whole
		}
		cells := d.cells(line)
		table = table || len(cells) > 1 && (d != spaces || isFloat(cells[len(cells)-1]) || judgeSeedHeader(cells) == certain)
	}
	if !table {
		return whole
	}
	return d
}

// seedColumns finds the columns by name, and the rest by their order.
func seedColumns(tab *table) (set, node, weight int, err error) {
	set, weight = findName(tab.names, setNames), findName(tab.names, seedWeightNames)
	var rest []int
	for i := range max(tab.width, 1) {
		// A series from pandas has its nodes in the index.
		index := i == 0 && len(tab.names) > 2 && isIndexName(tab.names[0])
		if i != set && i != weight && !index {
			rest = append(rest, i)
		}
	}
	if node = findName(tab.names, nodeNames); node != none && weight != none && (set != none || len(rest) != 2) {
		return set, node, weight, nil
	}
	if last := len(rest) - 1; weight == none && last > 0 && rest[last] != node && (last == 2 || !holdsLabels(tab, rest[last])) {
		weight, rest = rest[last], rest[:last]
	}
	switch {
	case len(rest) == 1:
		return set, rest[0], weight, nil
	case len(rest) == 2 && set == none && node == rest[0] && findName(tab.names[rest[1]:rest[1]+1], nodeNames) == none:
		// Beside "node", a later column of an unknown name describes the node.
		return none, node, weight, nil
	case len(rest) == 2 && set == none:
		return rest[0], rest[1], weight, nil
	}
	return 0, 0, 0, fmt.Errorf("the file has %s: head them node,weight or set,node,weight", phrase.Count(tab.width, "column"))
}

// holdsLabels reports whether a column is known labels, and not weights.
func holdsLabels(tab *table, column int) bool {
	return !tab.numeric(column) && tab.knowsAll(tab.values(column))
}

func parseSeedSets(t *text, known func(string) bool) (sets []messages.SeedSet, notes []string, err error) {
	tab, err := newTable(t, seedDialect(t.head(), known), judgeSeedHeader, known)
	if err != nil {
		return nil, nil, err
	}
	set, node, weight, err := seedColumns(tab)
	if err != nil {
		return nil, nil, err
	}
	noteSeedColumns(tab, set, node, weight)
	weights := numbers{advice: "write it with a point, or with no mark"}
	weights.learnFrom(tab, weight)
	tab.width, tab.needed = max(tab.width, 1), max(set, node, weight)+1

	at := map[string]int{}
	err = tab.each(func(fields [][]byte) error {
		var name []byte
		if set != none {
			if name = fields[set]; len(name) == 0 {
				return errors.New("the set has no name")
			}
		}
		i, ok := at[string(name)]
		if !ok {
			i, sets = len(sets), append(sets, messages.SeedSet{Name: string(name)})
			at[sets[i].Name] = i
		}
		sets[i].Nodes = append(sets[i].Nodes, string(fields[node]))
		if weight != none {
			w, err := weights.weight(fields[weight])
			if err != nil {
				return err
			}
			sets[i].Weights = append(sets[i].Weights, w)
		}
		return CheckLabel(fields[node])
	})
	if err != nil {
		return nil, nil, err
	}
	for _, s := range sets {
		if s.Weights != nil && slices.Max(s.Weights) == 0 {
			if s.Name == "" {
				return nil, nil, errors.New("the weights are all zero")
			}
			return nil, nil, fmt.Errorf("the weights of the set %s are all zero", show(s.Name))
		}
	}
	return sets, tab.remarks(), nil
}

// noteSeedColumns reports any layout but the documented ones.
func noteSeedColumns(tab *table, set, node, weight int) {
	var used, roles []string
	for _, role := range []struct {
		name   string
		column int
	}{{"set", set}, {"node", node}, {"weight", weight}} {
		if role.column != none {
			used, roles = append(used, tab.title(role.column)), append(roles, role.name)
		}
	}
	usual := weight != none || set == none
	if tab.headed {
		usual = squeeze(strings.Join(used, "")) == strings.Join(roles, "")
	}
	if !usual || len(used) < tab.width {
		tab.notes = append(tab.notes, fmt.Sprintf("columns %s read as %s", strings.Join(used, ", "), strings.Join(roles, ", ")))
	}
}
