package input

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/pprflow/pprflow/internal/phrase"
)

// seedRoles says which columns of a table hold which part of a seed.
type seedRoles struct{ set, node, weight int }

// flag selects the roles. A comma at its end says that there is no weight.
func (r seedRoles) flag() string {
	list := strconv.Itoa(r.node + 1)
	if r.set != none {
		list = fmt.Sprint(r.set+1, ",", list, ",")
	} else if r.weight != none {
		list += ","
	}
	if r.weight != none {
		list += strconv.Itoa(r.weight + 1)
	}
	return "--seed-columns " + list
}

// splitSeedColumns splits ListOptions.SeedColumns.
func splitSeedColumns(list string) (columns []string, err error) {
	if list == "" {
		return nil, nil
	}
	for column := range strings.SplitSeq(list, ",") {
		columns = append(columns, strings.TrimSpace(column))
	}
	if len(columns) > 3 || slices.Contains(columns[:min(len(columns), 2)], "") {
		return nil, badOption("seed-columns", "--seed-columns is %s, want [SET,]NODE[,WEIGHT], each a name or a number from 1", show(list))
	}
	return columns, nil
}

// chooseSeedRoles follows --seed-columns. Two columns are a node and a weight, unless the second holds labels.
func chooseSeedRoles(tab *table, columns []string) (seedRoles, error) {
	var at []int
	for _, column := range columns {
		i := columnNamed(tab.names, column)
		if number, err := strconv.Atoi(column); err == nil {
			i = number - 1
		}
		switch {
		case column == "":
		case (i < 0 || i >= tab.width) && tab.names != nil:
			return seedRoles{}, badOption("seed-columns", "--seed-columns asks for %s, but the columns are %s", show(column), listNames(tab.names))
		case i < 0 || i >= tab.width:
			return seedRoles{}, badOption("seed-columns", "--seed-columns asks for %s, but the file has no header, and columns 1 to %d", show(column), tab.width)
		case slices.Contains(at, i):
			return seedRoles{}, badOption("seed-columns", "--seed-columns names one column twice")
		}
		at = append(at, i)
	}
	switch {
	case len(at) == 1:
		return seedRoles{none, at[0], none}, nil
	case len(at) == 3:
		return seedRoles{at[0], at[1], at[2]}, nil
	case findName([]string{tab.name(at[1])}, nodeNames) == 0 || holdsLabels(tab, at[0], at[1]):
		return seedRoles{at[0], at[1], none}, nil
	}
	return seedRoles{none, at[0], at[1]}, nil
}

// guessSeedRoles finds the columns by name, and the rest by their order.
func guessSeedRoles(tab *table) (seedRoles, error) {
	r := seedRoles{findName(tab.names, setNames), findName(tab.names, nodeNames), findName(tab.names, seedWeightNames)}
	var rest []int
	for i := range max(tab.width, 1) {
		if i != r.set && i != r.weight && !tab.isIndex(i) {
			rest = append(rest, i)
		}
	}
	if r.node != none && r.weight != none && (r.set != none || len(rest) != 2) {
		return r, nil
	}
	last := len(rest) - 1
	switch {
	case r.weight != none || last < 1 || rest[last] == r.node:
	case last == 2 && tab.numeric(rest[1]) && (r.node == rest[0] || r.node == none && tab.knowsAny(rest[0]) && !tab.knowsAny(rest[1])):
		return seedRoles{r.set, rest[0], rest[1]}, nil
	case last == 2 || !holdsLabels(tab, rest[last-1], rest[last]):
		r.weight, rest = rest[last], rest[:last]
	}
	switch {
	case len(rest) == 1:
		return seedRoles{r.set, rest[0], r.weight}, nil
	case len(rest) == 2 && r.set == none && r.node == rest[0] && findName(tab.names[rest[1]:rest[1]+1], nodeNames) == none:
		// Beside "node", a later column of an unknown name describes the node.
		return r, nil
	case len(rest) == 2 && r.set == none:
		return seedRoles{rest[0], rest[1], r.weight}, nil
	}
	return r, errors.New(give("the file has "+phrase.Count(tab.width, "column"), "--seed-columns [SET,]NODE[,WEIGHT]"))
}

// isIndex reports whether a column is the row numbers of pandas or R. A series has its nodes there.
func (tab *table) isIndex(column int) bool {
	return column == 0 && len(tab.names) > 2 && isIndexName(tab.names[0]) && (tab.numeric(0) || !tab.holdsEntries(1))
}

func (tab *table) knowsAny(column int) bool {
	return tab.known != nil && slices.ContainsFunc(tab.values(column), tab.known)
}

// holdsLabels reports whether two columns are sets and their nodes, rather than nodes and their weights.
func holdsLabels(tab *table, first, second int) bool {
	if tab.numeric(second) || all(tab.values(second), isFloat) {
		return findName([]string{tab.name(first)}, nodeNames) == none && tab.wholes(second) && tab.knowsAny(second) && !tab.knowsAny(first)
	}
	return tab.known == nil || tab.knowsAny(second) || !tab.knowsAny(first)
}

// noteOthers gives the readings that were as plausible as the one taken.
func (r seedRoles) noteOthers(tab *table) {
	const most = 3
	if r.weight == none {
		return
	}
	var readings []string
	for i := range tab.width {
		if i != r.set && i != r.node && i != r.weight && tab.numeric(i) && !tab.isIndex(i) && len(readings) < most {
			readings = append(readings, fmt.Sprintf("%s for %s", seedRoles{r.set, r.node, i}.flag(), tab.title(i)))
		}
	}
	nodes := tab.values(r.node)
	if tab.names == nil && tab.width == 2 && distinct(nodes) < len(nodes) && tab.wholes(r.weight) && (tab.known == nil || tab.knowsAll(tab.values(r.weight))) {
		readings = append(readings, seedRoles{r.node, r.weight, none}.flag()+" if a row is a set and a node")
	}
	if readings != nil {
		tab.notes = append(tab.notes, give("the weights are from column "+tab.title(r.weight), readings...))
	}
}

// note reports any layout but the documented ones.
func (r seedRoles) note(tab *table) {
	var used, roles []string
	for _, role := range []struct {
		name   string
		column int
	}{{"set", r.set}, {"node", r.node}, {"weight", r.weight}} {
		if role.column != none {
			used, roles = append(used, tab.title(role.column)), append(roles, role.name)
		}
	}
	usual := r.weight != none || r.set == none
	if tab.headed {
		usual = squeeze(strings.Join(used, "")) == strings.Join(roles, "")
	}
	if !usual || len(used) < tab.width {
		tab.notes = append(tab.notes, fmt.Sprintf("columns %s read as %s", strings.Join(used, ", "), strings.Join(roles, ", ")))
	}
	tab.noteIgnored(len(used))
}
