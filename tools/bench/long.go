//go:build linux

package main

import (
	"context"
	"errors"
	"fmt"
	"log"
	"math/rand/v2"
	"os"
	"slices"
	"strconv"
	"strings"

	"github.com/pprflow/pprflow/internal/graph"
	"github.com/pprflow/pprflow/internal/plan"
	"github.com/pprflow/pprflow/internal/recommend"
	"github.com/pprflow/pprflow/tools/internal/corpus"
)

const (
	// fewSources are so few that a command's time is nearly all fixed cost.
	fewSources = 16
	// checkedSources is how many rankings of a run are held against an exact solve.
	checkedSources = 256
)

// longJob ranks for every one of many sources, with no server. The checkout does all of
// it. The release would take minutes, so its time is extrapolated from a sample.
type longJob struct {
	name       string
	nodes, top int
	sources    []string
	// ours is the checkout's command. The flags everyone make it take all sources, and some a file of them.
	ours, everyone []string
	some           string
	// theirs is the release's command, which knows a source by prefix and its label.
	theirs []string
	prefix string
}

func measureEvery(ctx context.Context, s *subject, o options, results *table) error {
	const top = 32
	job := longJob{
		name: fmt.Sprintf("Top %d for every node of %s", top, s.name), nodes: s.g.Nodes(), top: top,
		ours: []string{"query", s.path("graph.pprg")}, everyone: []string{"--sources", "all"}, some: "--sources",
		theirs: []string{"query", s.release.path("graph.pprg"), "--top", strconv.Itoa(top)},
	}
	for v := range uint32(s.g.Nodes()) {
		job.sources = append(job.sources, s.g.Label(v))
	}
	return builds{s.program, s.release.program}.measureLong(ctx, job, o, results)
}

// measureRecommend compares recommend with what a user of the release would do: rank
// deep enough by sweeps that the unseen items can be picked out afterwards.
func (b builds) measureRecommend(ctx context.Context, o options, results *table) error {
	const prefix = recommend.UserKind + ":"
	snapshot, edges := b[0].path("users.pprg"), b[1].path("users.tsv")
	if err := b[0].run(ctx, "graph", "build", o.recommend, "--undirected", "--kinds", recommend.UserKind+","+recommend.ItemKind, "-o", snapshot); err != nil {
		return err
	}
	g, err := graph.Open(snapshot)
	if err != nil {
		return err
	}
	if g.Out.Weights != nil {
		return errors.New("-recommend needs a file with no weights and no repeats")
	}
	name, _ := corpus.Name(o.recommend)
	job := longJob{
		name: "recommend for all of " + name, nodes: g.Nodes(), top: recommend.Top,
		ours: []string{"recommend", o.recommend}, some: "--users", prefix: prefix,
		theirs: []string{"query", edges, "--undirected", "--method", "sweep", "--top", "200", "--damping", fmt.Sprint(recommend.Damping)},
	}
	var text []byte
	for v := range uint32(g.Nodes()) {
		if id, ok := strings.CutPrefix(g.Label(v), prefix); ok {
			job.sources = append(job.sources, id)
			items, _ := g.Out.Neighbours(v)
			for _, item := range items {
				text = fmt.Appendf(text, "%s\t%s\n", g.Label(v), g.Label(item))
			}
		}
	}
	if err := os.WriteFile(edges, text, 0o600); err != nil {
		return err
	}
	return b.measureLong(ctx, job, o, results)
}

func (b builds) measureLong(ctx context.Context, job longJob, o options, results *table) error {
	var ours, theirs []float64
	for turn := range o.longRuns {
		log.Printf("%s: turn %d of %d", job.name, turn+1, o.longRuns)
		seed, drawn := o.seed+uint64(turn), slices.Clone(job.sources)
		rand.New(rand.NewPCG(seed, 0)).Shuffle(len(drawn), func(i, j int) { drawn[i], drawn[j] = drawn[j], drawn[i] })
		extrapolated, err := job.extrapolate(ctx, b[1], drawn[:min(o.sample, len(drawn))])
		if err != nil {
			return err
		}
		seconds, err := b[0].rank(ctx, "all.csv", job.ours, job.everyone, []string{"--top", strconv.Itoa(job.top), "--random-seed", strconv.FormatUint(seed, 10)})
		if err != nil {
			return err
		}
		ours, theirs = append(ours, seconds), append(theirs, extrapolated)
		if err := job.check(ctx, b[0], drawn[:min(checkedSources, len(drawn))], results); err != nil {
			return err
		}
	}
	results.set("All of it (s)", plain, job.name, median(ours))
	results.set(fmt.Sprintf("The release, extrapolated from up to %d sources (s)", o.sample), plain, job.name, median(theirs))
	results.setRatios("Against the release, extrapolated", times, job.name, theirs, ours)
	return nil
}

// rank returns the seconds of a command that writes rankings to a file.
func (p *program) rank(ctx context.Context, file string, args ...[]string) (float64, error) {
	return timed(func(int) error {
		return p.run(ctx, append(slices.Concat(args...), "--raw-labels", "-o", p.path(file))...)
	})(0)
}

// extrapolate returns the release's seconds for all sources. It counts the fixed cost once.
func (j longJob) extrapolate(ctx context.Context, release *program, sample []string) (float64, error) {
	if len(sample) <= fewSources {
		return 0, fmt.Errorf("%d sources are too few to extrapolate from", len(sample))
	}
	labels := make([]string, len(sample))
	for i, label := range sample {
		labels[i] = j.prefix + label
	}
	var seconds [2]float64
	for i, count := range []int{fewSources, len(sample)} {
		var list set
		err := release.store(&list, "sample", labels[:count])
		if err == nil {
			seconds[i], err = release.rank(ctx, "sample.csv", j.theirs, []string{"--sources", list.path})
		}
		if err != nil {
			return 0, err
		}
	}
	return seconds[0] + (seconds[1]-seconds[0])*float64(len(j.sources)-fewSources)/float64(len(sample)-fewSources), nil
}

// check holds some sources' rankings against those of --exact. A node that ties with the
// true last one counts as right.
func (j longJob) check(ctx context.Context, p *program, sources []string, results *table) error {
	const depth, tie = 50, 1e-9
	var list set
	err := p.store(&list, "checked", sources)
	if err == nil {
		_, err = p.rank(ctx, "exact.csv", j.ours, []string{j.some, list.path, "--exact", "--top", strconv.Itoa(depth * j.top)})
	}
	if err != nil {
		return err
	}
	got, gotErr := readRankings(p.path("all.csv"), sources)
	truths, truthsErr := readRankings(p.path("exact.csv"), sources)
	for source, truth := range truths {
		if len(truth) == 0 {
			continue
		}
		k, right := min(j.top, len(truth)), 0
		for _, r := range got[source] {
			want := 0.0 // for a node so far down that it is not listed
			if at := slices.IndexFunc(truth, func(t ranked) bool { return t.label == r.label }); at >= 0 {
				want = truth[at].score
			}
			results.judge(j.name, "from "+source, r.score, want, plan.DefaultDelta(j.nodes))
			if want >= truth[k-1].score-tie {
				right++
			}
		}
		results.average("Mean precision", j.name, float64(min(right, k))/float64(k))
	}
	return errors.Join(gotErr, truthsErr)
}
