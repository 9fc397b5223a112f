package graph

import (
	"math"
	"slices"
)

// weigh turns the weights of g.Out from those that were listed into those that
// Adjacency promises, and builds the alias tables. It drops the weights if every
// node's edges weigh the same. The listed ones are kept apart, for updates.
func weigh(g *Graph, sumRepeats bool) {
	out := &g.Out
	g.listed = slices.Clone(out.Weights)
	// With each row's largest at 1, no sum overflows and no mean underflows.
	divideRows(out, slices.Max)
	if sumRepeats {
		collapseRepeats(out, g.listed)
		divideRows(out, slices.Max)
	}
	if g.listed = g.listed[:len(out.Nodes)]; allAre(g.listed, g.unit) {
		g.listed = nil
	}
	if allAre(out.Weights, 1) {
		out.Weights = nil
		return
	}
	divideRows(out, mean)

	g.Alias = make([]Alias, len(out.Nodes))
	var scratch aliasScratch
	for u := range uint32(g.Nodes()) {
		nodes, weights := out.Neighbours(u)
		scratch.fill(g.Alias[out.Offsets[u]:], nodes, weights)
	}
}

func divideRows(a *Adjacency, by func([]float64) float64) {
	for u := range uint32(len(a.Offsets) - 1) {
		if _, weights := a.Neighbours(u); len(weights) > 0 {
			divide(weights, by(weights))
		}
	}
}

func divide(values []float64, divisor float64) {
	for i := range values {
		values[i] /= divisor
	}
}

func mean(values []float64) float64 {
	sum := 0.0
	for _, value := range values {
		sum += value
	}
	return sum / float64(len(values))
}

// aliasScratch is the working space of Vose's method, reused from row to row.
type aliasScratch struct {
	left         []float64
	light, heavy []int
}

// fill writes the alias table of one row, whose weights have a mean of 1. Each
// light edge fills up its slot from a heavy one, which may then become light.
func (s *aliasScratch) fill(table []Alias, nodes []uint32, weights []float64) {
	s.left = append(s.left[:0], weights...)
	left, light, heavy := s.left, s.light[:0], s.heavy[:0]
	for i, w := range weights {
		table[i] = Alias{Keep: math.MaxUint32, Other: nodes[i]}
		if w < 1 {
			light = append(light, i)
		} else {
			heavy = append(heavy, i)
		}
	}
	for len(light) > 0 && len(heavy) > 0 {
		l, h := light[len(light)-1], heavy[len(heavy)-1]
		table[l] = Alias{Keep: uint32(left[l] * (1 << 32)), Other: nodes[h]}
		if left[h] = (left[h] + left[l]) - 1; left[h] < 1 {
			light[len(light)-1], heavy = h, heavy[:len(heavy)-1]
		} else {
			light = light[:len(light)-1]
		}
	}
	s.light, s.heavy = light, heavy
}
