package main

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"
)

func TestAttachmentGrowsASimpleGraphWithHubs(t *testing.T) {
	m := attachment{nodes: 2000, edges: 3}
	degrees, edges := make([]int, m.nodes), map[string]bool{}
	for line := range strings.Lines(string(m.edgeList(rand.New(rand.NewPCG(1, 0))))) {
		var u, v int
		if _, err := fmt.Sscan(line, &u, &v); err != nil || u >= v || edges[line] {
			t.Fatalf("%q is not a new edge to an earlier node (%v)", line, err)
		}
		edges[line] = true
		degrees[u]++
		degrees[v]++
	}
	// Uniform attachment would give the first nodes about 25 edges.
	if want := m.edges * (m.nodes - m.edges); len(edges) != want || slices.Min(degrees) == 0 || slices.Max(degrees) < 60 {
		t.Errorf("%d edges and degrees from %d to %d, want %d edges, every node, and hubs", len(edges), slices.Min(degrees), slices.Max(degrees), want)
	}
}

func TestCheckRefusesAWrongRanking(t *testing.T) {
	truth := make([]float64, 100)
	for v := range truth {
		truth[v] = 0.1 / float64(v+1)
	}
	for want, spoil := range map[string]func(*answer){
		"<nil>":              func(a *answer) { a.Targets[top-1], a.Scores[0] = "20", 0.109 },
		"19 targets":         func(a *answer) { a.Targets = a.Targets[1:] },
		"no node":            func(a *answer) { a.Targets[3] = "100" },
		"node 0 has 0.12":    func(a *answer) { a.Scores[0] = 0.12 },
		"node 5 is left out": func(a *answer) { a.Targets[5], a.Scores[5] = "20", truth[20] },
	} {
		ranking := answer{Scores: slices.Clone(truth[:top])}
		for v := range top {
			ranking.Targets = append(ranking.Targets, strconv.Itoa(v))
		}
		spoil(&ranking)
		if got := fmt.Sprint(check(ranking, truth)); !strings.Contains(got, want) {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}
