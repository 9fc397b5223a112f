package job

import (
	"github.com/pprflow/pprflow/internal/plan"
	"github.com/pprflow/pprflow/internal/wire"
)

// format1 is a job of format 1, which a data folder may still hold. It left its
// shape to be told from which lists are empty, and its plan's rules from its
// method and from which numbers are zero.
type format1 struct {
	GraphVersion, IndexVersion string
	Nodes                      int
	Plan                       plan.Plan
	Answer                     Answer

	Seeds, SetEnds, Targets, Distinct []uint32
	Weights, Z                        wire.Float64s
	SetNames                          []string
	PairEnds, PairPlaces, TileEnds    []uint32
}

func readFormat1(decode func(any) error) (*Job, error) {
	var old format1
	if err := decode(&old); err != nil {
		return nil, err
	}
	j := &Job{
		Version: Version, TileEnds: old.TileEnds,
		Spec: Spec{GraphVersion: old.GraphVersion, IndexVersion: old.IndexVersion, Nodes: old.Nodes, Plan: old.Plan, Answer: old.Answer},
		Rows: Rows{Nodes: old.Seeds, Sets: len(old.SetEnds) > 0, SetEnds: old.SetEnds, Weights: old.Weights, SetNames: old.SetNames, Z: old.Z},
	}
	switch {
	case len(old.Seeds) == 0:
		j.Spec.Shape, j.Rows.Nodes = plan.TargetsAlone, old.Targets
	case len(old.PairEnds) > 0:
		j.Spec.Shape = plan.Pairs
		j.Rows.PairEnds, j.Rows.PairTargets, j.Rows.PairPlaces = old.PairEnds, old.Targets, old.PairPlaces
	case len(old.Targets) > 0:
		j.Spec.Shape, j.Spec.Listed, j.Spec.Targets = plan.Matrix, old.Targets, old.Distinct
	default:
		j.Spec.Shape = plan.SourcesAlone
	}

	p := &j.Spec.Plan
	// It has no estimates to cut by, so it keeps its tasks as they were.
	p.Together, p.Ranges, p.FixedGroups = 1, 1, true
	if p.Method == "exact" || p.Method == "sweep" || p.Method == "backward" {
		p.Together, p.Groups = p.ChunkRows, plan.MaxGroups
	}
	switch p.Method {
	case "exact":
		p.Promise = plan.L1
	case "matrix-max", "matrix-avg":
		p.Promise = plan.OperatorNorm
	}
	switch {
	case p.Left > 0:
		p.Push = plan.PushUntilLeft
	case p.PerEdge > 0:
		p.Push = plan.PushPerEdge
	}
	return j, nil
}
