package main

import (
	"bytes"
	"cmp"
	"context"
	"encoding/csv"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"

	"github.com/pprflow/pprflow"
)

var (
	dampings  = []float64{0.15, 0.3, 0.5, 0.7, 0.85}
	exponents = []float64{0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.7, 1}
)

// split is a train file with a fifth of its rows held out. Its keys are labels.
type split struct {
	graph      *pprflow.Graph
	seen, held map[string][]string
	popularity map[string]int
}

func newSplit(path string, rng *rand.Rand) (*split, error) {
	data, err := readAll(path)
	if err != nil {
		return nil, err
	}
	records, err := csv.NewReader(bytes.NewReader(data)).ReadAll()
	if err != nil {
		return nil, err
	}
	s := &split{seen: map[string][]string{}, held: map[string][]string{}, popularity: map[string]int{}}
	var edges pprflow.Builder
	for _, r := range records[1:] {
		user, item, weight := "user:"+r[0], "item:"+r[1], 1.0
		if len(r) > 2 {
			if weight, err = strconv.ParseFloat(r[2], 64); err != nil {
				return nil, err
			}
		}
		if rng.IntN(5) == 0 && len(s.seen[user]) > 0 {
			s.held[user] = append(s.held[user], item)
			continue
		}
		s.seen[user] = append(s.seen[user], item)
		s.popularity[item]++
		edges.AddWeightedEdge(user, item, weight)
	}
	s.graph, err = edges.Build(pprflow.Undirected())
	return s, err
}

// validate prints recall / NDCG for each setting. One solve serves every exponent.
func validate(ctx context.Context, path string, most int, seed uint64) error {
	rng := rand.New(rand.NewPCG(seed, 0))
	s, err := newSplit(path, rng)
	if err != nil {
		return err
	}
	defer s.graph.Close()
	users := slices.Sorted(maps.Keys(s.held))
	rng.Shuffle(len(users), func(i, j int) { users[i], users[j] = users[j], users[i] })
	users = users[:min(most, len(users))]

	fmt.Println("damping, then β =", exponents)
	for _, damping := range dampings {
		qualities := make([]quality, len(exponents))
		var discounts [][]float64
		q := pprflow.Query{Sources: users, TargetKind: "item", Dense: true, Damping: &damping, Method: "sweep", Delta: new(1e-6)}
		for row, err := range s.graph.Rows(ctx, q) {
			if err != nil {
				return err
			}
			if discounts == nil {
				discounts = s.discounts(row.Targets)
			}
			for i := range exponents {
				qualities[i].add(best(row, discounts[i], s.seen[row.Source]), s.held[row.Source])
			}
		}
		fmt.Printf("%.2f", damping)
		for i := range qualities {
			fmt.Print(" | ", &qualities[i])
		}
		fmt.Println()
	}
	return nil
}

func (s *split) discounts(items []string) [][]float64 {
	all := make([][]float64, len(exponents))
	for i, exponent := range exponents {
		for _, item := range items {
			all[i] = append(all[i], math.Pow(float64(s.popularity[item]), -exponent))
		}
	}
	return all
}

// best returns a row's top unseen items.
func best(row pprflow.Row, discounts []float64, seen []string) (items []string) {
	var scores []float64
	for i, score := range row.Scores {
		if score *= discounts[i]; (len(scores) < top || score > scores[top-1]) && !slices.Contains(seen, row.Targets[i]) {
			at, _ := slices.BinarySearchFunc(scores, score, func(a, b float64) int { return cmp.Compare(b, a) })
			scores, items = slices.Insert(scores, at, score), slices.Insert(items, at, row.Targets[i])
			scores, items = scores[:min(top, len(scores))], items[:min(top, len(items))]
		}
	}
	return items
}
