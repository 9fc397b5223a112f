package main

import (
	"fmt"
	"math"
	"slices"
)

// top is the length of the lists that are judged.
const top = 20

// quality adds up recall and NDCG over users, as LightGCN's authors define them.
type quality struct {
	recall, ndcg float64
	users        int
}

func (q *quality) add(ranked, held []string) {
	hits, gain, ideal := 0, 0.0, 0.0
	for place := range top {
		worth := 1 / math.Log2(float64(place+2))
		if place < len(ranked) && slices.Contains(held, ranked[place]) {
			hits, gain = hits+1, gain+worth
		}
		if place < len(held) {
			ideal += worth
		}
	}
	q.recall, q.ndcg, q.users = q.recall+float64(hits)/float64(len(held)), q.ndcg+gain/ideal, q.users+1
}

func (q *quality) String() string {
	return fmt.Sprintf("%.4f / %.4f", q.recall/float64(q.users), q.ndcg/float64(q.users))
}
