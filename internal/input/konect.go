package input

import (
	"bytes"
	"slices"
	"strings"
)

// rightPrefix sets apart the second side of a bipartite KONECT file, which
// numbers both sides from 1.
const rightPrefix = "right:"

// konectHeader returns the two words of the first comment, as in "% asym posweighted".
func konectHeader(head []byte) (structure, weights string, ok bool) {
	line, _, _ := bytes.Cut(trim(head), []byte("\n"))
	rest, marked := bytes.CutPrefix(line, []byte("%"))
	words := strings.Fields(strings.ToLower(string(rest)))
	if !marked || len(words) == 0 || len(words) > 2 || !slices.Contains([]string{"sym", "asym", "bip"}, words[0]) {
		return "", "", false
	}
	return words[0], words[len(words)-1], true
}

func isKONECT(head []byte) bool {
	_, _, ok := konectHeader(head)
	return ok
}

// readKONECT reads an out.* file, whose rows are "from to [weight [time]]".
func readKONECT(t *text, c *collector) error {
	structure, weights, _ := konectHeader(t.head())
	tab, err := newTable(t, spaces, func([]string) likelihood { return unlikely }, nil)
	if err != nil {
		return err
	}
	c.format, tab.ragged = "KONECT", true
	if structure != "bip" {
		c.kinds.names = [2]string{} // it declares one id space
	}
	tab.width = max(tab.width, 2)
	if c.columns == nil {
		if c.columns = []string{"1", "2"}; tab.width > 2 && weights != "unweighted" {
			c.columns = append(c.columns, "3")
		}
	}
	r, err := c.assign(&tab.layout)
	if err != nil {
		return err
	}
	c.ends = strings.TrimPrefix(c.ends, "no header, ")

	// The second comment, if any, counts the edges and the nodes on each side.
	var sizes [3]uint64
	if len(tab.comments) > 1 {
		sizes, _ = parseSizes(bytes.Fields([]byte(tab.comments[1])))
	}
	if structure == "bip" {
		err = c.readBipartite(tab, r)
	} else {
		err = c.readRows(tab, r, structure == "sym")
	}
	if err != nil {
		return err
	}
	if err := c.checkCount(int(min(sizes[0], 1<<62)), t); err != nil {
		return err
	}
	if structure == "bip" || uint64(c.Nodes()) >= sizes[1] {
		return nil
	}
	if err := checkDeclared(sizes[1], uint64(c.Nodes())); err != nil {
		return err
	}
	c.numberNodes(sizes[1])
	return nil
}

func (c *collector) readBipartite(tab *table, r roles) error {
	if c.kinds.apart {
		return c.readRows(tab, r, true)
	}
	c.notef("bipartite, so the second column's nodes are labelled %s1 and so on", rightPrefix)
	tab.needed = max(r.from, r.to, r.weight) + 1
	right := []byte(rightPrefix)
	return tab.each(func(fields [][]byte) error {
		right = append(right[:len(rightPrefix)], fields[r.to]...)
		fields[r.to] = right
		return c.row(fields, &r, true)
	})
}

// parseSizes reads up to three whole numbers.
func parseSizes(fields [][]byte) (sizes [3]uint64, ok bool) {
	if len(fields) > len(sizes) {
		return sizes, false
	}
	for i, field := range fields {
		if sizes[i], ok = parseWhole(field); !ok {
			return [3]uint64{}, false
		}
	}
	return sizes, ok
}
