package messages

// Stats says how a batch was answered and what that cost.
type Stats struct {
	// Method is the route that was taken, by the name that Query.Method takes.
	Method string `json:"method"`
	// Revision is that of the graph which the batch stayed on.
	Revision uint64 `json:"revision,omitempty"`
	// Seconds runs from the batch's arrival to its end.
	Seconds float64 `json:"seconds"`

	Damping    float64    `json:"damping"`
	Epsilon    float64    `json:"epsilon"`
	Delta      float64    `json:"delta"`
	FailProb   float64    `json:"fail_prob"`
	Thresholds Thresholds `json:"thresholds"`

	Work
	Stages     map[string]StageStats `json:"stages"`
	Clustering *Clustering           `json:"clustering,omitempty"`
}

// Thresholds are what the planner made of the error bound.
type Thresholds struct {
	// Forward bounds a source's residual at a node, per out-edge. With the method
	// fwbw-l1 it bounds the ℓ1 norm of the whole residual instead.
	Forward float64 `json:"forward"`
	// Backward bounds a target's residual at a node.
	Backward float64 `json:"backward"`
	// Walks is the number of walks for each unit of a source's residual.
	Walks float64 `json:"walks"`
}

// Work counts what the kernels did. With one or two sampler processes it is the same
// on every run, but for the walks of over 4,000 rankings. More samplers share fewer walks,
// by which takes which task, and may each repeat a few pushes.
type Work struct {
	Pushes int64 `json:"pushes"`
	// Edges counts the edges that pushes and exact sweeps read.
	Edges  int64 `json:"edges"`
	Merges int64 `json:"merges"`
	// Walks were taken; WalksUnshared would have been without sharing.
	Walks         int64 `json:"walks"`
	WalksUnshared int64 `json:"walks_unshared"`
	// Multiplies counts the multiply-adds of the final product.
	Multiplies int64 `json:"multiplies"`
	// SigmaNorm is ‖Σ‖∞,1 summed over the groups: how many sources' worth of
	// walks they took.
	SigmaNorm float64 `json:"sigma_norm"`
	// Positive counts the answer's scores above 0, and BelowDelta those of them under δ,
	// whose error is bounded only by ε·δ. Both are 0 if δ does not limit the answer.
	Positive   int64 `json:"positive,omitempty"`
	BelowDelta int64 `json:"below_delta,omitempty"`
}

// StageStats sums a stage's tasks within one batch.
type StageStats struct {
	Tasks int `json:"tasks"`
	// Cores is the most that were live for the stage as a tile was let in. Only
	// forward, target and sampler have it.
	Cores int `json:"cores,omitempty"`
	// Seconds is time at work, and QueueSeconds time spent waiting for it.
	Seconds      float64 `json:"seconds"`
	QueueSeconds float64 `json:"queue_seconds"`
	// SlowestSeconds is the time at work of the longest task.
	SlowestSeconds float64 `json:"slowest_seconds"`
	// Bytes is what the stage sent over the bus.
	Bytes int64 `json:"bytes"`
	// Start and End bound the stage's tasks, in seconds from the batch's arrival.
	Start float64 `json:"start"`
	End   float64 `json:"end"`
}

// Clustering explains a batch's cost by how close its nodes lie.
type Clustering struct {
	// SigmaNorm is ‖Σ‖∞,1 of all the sources as one group: from 1, where they
	// share every walk, to their number, where they share none.
	SigmaNorm float64 `json:"sigma_norm"`
	// TargetPairs is c_T: the pairs of targets close enough for a Merge.
	TargetPairs int64 `json:"target_pairs"`
	// StableRank is that of the part of the answer that the pushes alone give.
	StableRank        float64 `json:"stable_rank"`
	SourceConductance float64 `json:"source_conductance"`
	TargetConductance float64 `json:"target_conductance"`
}
