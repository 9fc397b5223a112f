// Package cost is the planner's table of what one unit of counted work takes, in
// seconds of one core, all the way through the pipeline.
//
// The ratios steer the plan, and the sizes the limits and the choice of lane. They
// are constants so that a query gets the same plan on every machine. To fit them
// to a machine, run go -C tools run ./fit.
package cost

// The table.
const (
	Push      = 12e-9  // a node that a push takes from its queue
	Edge      = 2.5e-9 // an edge that a push reads
	Residual  = 33e-9  // an entry of a target's residual: arranged, sent and joined
	Touch     = 6e-9   // a node that a forward push reached
	Start     = 12e-9  // a node that a source starts walks from
	Step      = 5e-9   // a step of a walk, on a graph that fits the cache
	Tally     = 20e-9  // a walk that a source uses, up to its row of the residuals
	Rank      = 9e-9   // an edge or a walk that a ranking reads, with its share of the tests
	Multiply  = 1e-9   // a multiply-add of the sparse product
	Score     = 8e-9   // a score of a matrix, from the product to the client
	Label     = 50e-9  // a score that is sorted into its row, and given its label
	SweepEdge = 0.5e-9 // an edge that a sweep reads, on a graph that fits the cache
	SweepNode = 7e-9   // a node that a sweep updates
)
