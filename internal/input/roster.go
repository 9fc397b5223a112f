package input

import (
	"errors"
	"fmt"
	"iter"
	"slices"
	"strings"
)

// roster holds the nodes of GML and GraphML, whose edges refer to them by id, and
// whose labels cannot be chosen until all have been seen.
type roster struct {
	nodes map[string]uint32
	ids   []string
	names []string // empty for a node that has none
}

func (r *roster) node(id string) (uint32, error) {
	v, ok := r.nodes[id]
	if ok {
		return v, nil
	}
	if r.nodes == nil {
		r.nodes = map[string]uint32{}
	}
	v = uint32(len(r.ids))
	r.nodes[id], r.ids, r.names = v, append(r.ids, id), append(r.names, "")
	return v, CheckLabel([]byte(id))
}

func (r *roster) ends(source, target string) (u, v uint32, err error) {
	if source == "" || target == "" {
		return 0, 0, errors.New("the edge lacks a source or a target")
	}
	if u, err = r.node(source); err == nil {
		v, err = r.node(target)
	}
	return u, v, err
}

func (r *roster) name(v uint32, name string) error {
	if name == "" {
		return nil
	}
	r.names[v] = name
	return CheckLabel([]byte(name))
}

// addTo labels the nodes by their names if byName is set and those tell them
// apart, and otherwise by their ids. A node with no name keeps its id.
func (r *roster) addTo(c *collector, byName bool) {
	labels := r.ids
	c.ends = "nodes by id"
	if byName && slices.ContainsFunc(r.names, func(name string) bool { return name != "" }) {
		for v, name := range r.names {
			if name == "" {
				r.names[v] = r.ids[v]
			}
		}
		if repeated, ok := firstRepeat(slices.Values(r.names)); ok {
			c.ends += fmt.Sprintf(", since two are labelled %s", show(repeated))
		} else {
			labels, c.ends = r.names, "nodes by label"
		}
	}
	for _, label := range labels {
		c.Node([]byte(label))
	}
}

func firstRepeat(labels iter.Seq[string]) (string, bool) {
	seen := map[string]bool{}
	for label := range labels {
		if seen[label] {
			return label, true
		}
		seen[label] = true
	}
	return "", false
}

// weightAttributes lists the names of the edge attributes that may hold the
// weight, best first. The third part of --columns picks another.
func (c *collector) weightAttributes() ([]string, error) {
	switch {
	case c.columns != nil && !strings.EqualFold(c.columns[0]+","+c.columns[1], "source,target"):
		return nil, fmt.Errorf("in a %s file --columns only picks the weight: give --columns source,target,ATTRIBUTE", c.format)
	case !c.readsWeights() || len(c.columns) == 2:
		return nil, nil
	case c.columns != nil:
		return []string{strings.ToLower(c.columns[2])}, nil
	}
	return []string{"weight", "edge weight", "value"}, nil
}

// checkWeightFound refuses a weight that --columns named and no edge had.
func (c *collector) checkWeightFound() error {
	if len(c.columns) == 3 && c.weight == "" && !c.opts.Unweighted {
		return badOption("columns", "--columns asks for the attribute %s, which no edge has", show(c.columns[2]))
	}
	return nil
}
