package main

import (
	"context"
	"fmt"

	"gonum.org/v1/gonum/stat"
)

// clustering sets walks against ‖Σ‖∞,1 and merges against c_T, for sets that go
// from one cluster to scattered nodes. A graph keeps the planner's first threshold.
func (l *lab) clustering(ctx context.Context) error {
	points := l.table("clustering-points", "Graph", "Clusters", "‖Σ‖∞,1", "Walks, in sources' worth", "c_T", "Merges")
	fits := l.table("clustering", "Graph", "Walks for each unit of ‖Σ‖∞,1", "Walks, correlation", "Merges for each unit of c_T", "Merges, correlation")
	for _, s := range l.subjects {
		v := fwbw().explained()
		for clusters := 1; clusters <= l.chunk; clusters *= 2 {
			set, err := s.clusters(clusters, l.chunk/clusters, l.randomSeed)
			if err != nil {
				return err
			}
			o, err := l.run(ctx, &batch{subject: s, sources: set, targets: set}, v)
			if err != nil {
				return fmt.Errorf("%s: %w", s.name, err)
			}
			v.threshold = o.threshold()
			// With one group, Work.SigmaNorm is its walks over those of a mean source.
			points.add(s.name, clusters, o.stats.Clustering.SigmaNorm, o.stats.SigmaNorm, int(o.stats.Clustering.TargetPairs), int(o.merges))
		}
		own := points.where("Graph", s.name)
		walkSlope, walkFit := own.line("‖Σ‖∞,1", "Walks, in sources' worth")
		mergeSlope, mergeFit := own.line("c_T", "Merges")
		fits.add(s.name, walkSlope, walkFit, mergeSlope, mergeFit)
	}
	l.figure("clustering",
		points.panel("Walks", "‖Σ‖∞,1", "Walks, in sources' worth", "Graph").logX().logY().diagonal(),
		points.panel("Merges", "c_T", "Merges", "Graph").logX().logY().diagonal())
	return nil
}

// line returns the slope of the least-squares line through the origin, and the
// correlation of the two columns.
func (t *table) line(x, y string) (slope, correlation float64) {
	xs, ys := t.numbers(x), t.numbers(y)
	_, slope = stat.LinearRegression(xs, ys, nil, true)
	return slope, stat.Correlation(xs, ys, nil)
}
