package aggregator

import "github.com/pprflow/pprflow/internal/kernel/sparse"

// smallScores counts an answer's scores above 0, and those of them under δ. A score of 0 is
// left out, since it mostly means that there is no path. With a δ of 0 it counts nothing.
type smallScores struct {
	delta           float64
	positive, below int64
}

func (s *smallScores) count(scores ...float64) {
	if s.delta == 0 {
		return
	}
	positive, large := 0, 0
	for _, x := range scores {
		positive, large = positive+sparse.Count(x > 0), large+sparse.Count(x >= s.delta)
	}
	s.positive, s.below = s.positive+int64(positive), s.below+int64(positive-large)
}
