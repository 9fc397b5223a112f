package input

import (
	"errors"
	"fmt"
	"slices"

	"github.com/pprflow/pprflow/messages"
)

// SeedSets reads seed sets from a table of "node,weight", which gives
// one set with no name, or of "set,node,weight". Without weights the nodes weigh
// the same. Sets come in the order that they first appear, and a repeated node is
// listed again. The rest is as for Labels.
func (l Lists) SeedSets(path string, known func(string) bool) (sets []messages.SeedSet, notice string, err error) {
	return readList(path, l.Encoding, known, l.parseSeedSets)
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
		table = table || len(cells) > 1 && (d != spaces || isFloat(cells[len(cells)-1]) || judgeSeedHeader(cells) == certain ||
			len(cells) == 2 && known != nil && known(cells[1]))
	}
	if !table {
		return whole
	}
	return d
}

// seedTable starts on a table of seeds, and finds its columns.
func (l Lists) seedTable(t *text, known func(string) bool) (tab *table, r seedRoles, err error) {
	columns, err := splitSeedColumns(l.SeedColumns)
	if err != nil {
		return nil, r, err
	}
	d := detectDialect(t.head())
	if len(columns) < 2 && !t.tabulated {
		d = seedDialect(t.head(), known)
	}
	judge := func(cells []string) likelihood {
		if hasNames(cells, columns) {
			return certain
		}
		return judgeSeedHeader(cells)
	}
	if tab, err = newTable(t, d, judge, known); err != nil {
		return nil, r, err
	}
	if columns != nil {
		r, err = chooseSeedRoles(tab, columns)
	} else if r, err = guessSeedRoles(tab); err == nil {
		defer r.noteOthers(tab)
	}
	if err == nil {
		r.note(tab)
	}
	return tab, r, err
}

func (l Lists) parseSeedSets(t *text, known func(string) bool) (sets []messages.SeedSet, notes []string, err error) {
	tab, r, err := l.seedTable(t, known)
	if err != nil {
		return nil, nil, err
	}
	set, node, weight := r.set, r.node, r.weight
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
