//go:build linux

package main

import (
	"bufio"
	"encoding/binary"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"slices"
	"strconv"

	"github.com/pprflow/pprflow/internal/kernel/exact"
	"github.com/pprflow/pprflow/internal/plan"
)

// judge records an estimate's error. One past the bound fails the run, once that has ended.
func (t *table) judge(graph, title string, got, want, delta float64) {
	const worst = "Worst error (the bound is 0.1)"
	e := math.Abs(got-want) / max(want, delta)
	t.set(worst, plain, graph, max(e, t.get(worst, graph)))
	if !(e <= plan.DefaultEpsilon) {
		t.missed = errors.Join(t.missed, fmt.Errorf("%s, %s: a score is %g, and the true one %g", graph, title, got, want))
	}
}

// readMatrix returns the scores of the last .npy.
func (s *subject) readMatrix(sources, targets set) ([]float64, error) {
	data, err := os.ReadFile(s.path("scores.npy"))
	if err != nil {
		return nil, err
	}
	values, scores := data[10+int(binary.LittleEndian.Uint16(data[8:])):], make([]float64, len(sources.labels)*len(targets.labels))
	if len(values) != 8*len(scores) {
		return nil, fmt.Errorf("the matrix has %d bytes", len(values))
	}
	_, err = binary.Decode(values, binary.LittleEndian, scores)
	return scores, err
}

// checkMatrix judges the first row of the last .npy, and records how much of all lies above δ.
func (s *subject) checkMatrix(title string, sources, targets set, truth []float64, delta float64) error {
	scores, err := s.readMatrix(sources, targets)
	if err != nil {
		return err
	}
	for j, label := range targets.labels {
		s.results.judge(s.name, title, scores[j], truth[node(s.g, label)], delta)
	}
	all := float64(len(scores))
	above := len(slices.DeleteFunc(scores, func(x float64) bool { return x <= delta }))
	s.results.average(title+", scores above δ (%)", s.name, 100*float64(above)/all)
	return nil
}

func checkUniform(s *subject, title string, truth []float64) error {
	return s.checkMatrix(title, s.sources, s.targets, truth, plan.DefaultDelta(s.g.Nodes()))
}

func checkExact(s *subject, _ string, truth []float64) error {
	scores, err := s.readMatrix(s.few, s.targets)
	for j := 0; err == nil && j < len(s.targets.labels); j++ {
		if want := truth[node(s.g, s.targets.labels[j])]; !(math.Abs(scores[j]-want) <= exact.Tolerance) {
			err = fmt.Errorf("an exact score is %v, and igraph's %v", scores[j], want)
		}
	}
	return err
}

func checkTop(s *subject, title string, truth []float64) error {
	first := s.sources.labels[0]
	rankings, err := readRankings(s.path("top.csv"), []string{first})
	for _, r := range rankings[first] {
		s.results.judge(s.name, title, r.score, truth[node(s.g, r.label)], plan.DefaultDelta(s.g.Nodes()))
	}
	if err == nil && len(rankings[first]) == 0 {
		err = fmt.Errorf("the source %s has no ranking", first)
	}
	return err
}

// ranked is one line of a ranking.
type ranked struct {
	label string
	score float64
}

// readRankings returns the rankings of some sources, from a CSV file.
func readRankings(path string, sources []string) (map[string][]ranked, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	rankings := map[string][]ranked{}
	for _, source := range sources {
		rankings[source] = nil
	}
	lines := csv.NewReader(bufio.NewReaderSize(file, 1<<20))
	lines.ReuseRecord, lines.FieldsPerRecord = true, 3
	for _, err = lines.Read(); err == nil; { // the first is the header
		var line []string
		if line, err = lines.Read(); err != nil {
			break
		}
		if ranking, wanted := rankings[line[0]]; wanted {
			r := ranked{label: line[1]}
			r.score, err = strconv.ParseFloat(line[2], 64)
			rankings[line[0]] = append(ranking, r)
		}
	}
	if errors.Is(err, io.EOF) {
		err = nil
	}
	return rankings, err
}
