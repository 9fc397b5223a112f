// Package plan holds what every route needs in order to plan a query: its shape
// and settings, the thresholds and sizes that make a plan, the share of the error
// bound that rounding takes, and a model of the work. Package route has the routes.
//
// A plan follows from counted work, never from a clock or the number of workers,
// so that the query and the graph alone fix the answer.
package plan

import (
	"errors"

	"github.com/pprflow/pprflow/messages"
)

// Promise is the kind of bound that an answer keeps. Its values are stored with jobs.
type Promise uint8

// The promises.
const (
	// EachScore is within ε·max(score, δ), with probability 1 − p.
	EachScore Promise = iota
	// L1 is an ℓ1 error of 1e-9 for each source, which takes 64-bit scores.
	L1
	// OperatorNorm bounds the error of the matrix as a whole.
	OperatorNorm
)

// Push is the rule that stops a forward push. Its values are stored with jobs.
type Push uint8

// The rules.
const (
	// NoPush leaves a source's whole mass as its residual.
	NoPush Push = iota
	// PushPerEdge leaves a node at most PerEdge walks for each out-edge.
	PushPerEdge
	// PushUntilLeft stops when the residual's ℓ1 norm is at most Left.
	PushUntilLeft
)

// Plan is how a query is answered. Its Method is never Auto.
type Plan struct {
	Settings
	Promise Promise

	// Push stops the forward push, by PerEdge or by Left.
	Push          Push
	PerEdge, Left float64
	// Backward is the threshold of the backward push.
	Backward float64
	// Walks is w, the walks for each unit of residual, of a source whose Z is 1.
	Walks float64
	// MostWork, unless it is 0, is the edges and walks after which a ranking goes to a sweep.
	MostWork int64
	// Room limits the backward pushes of a route that pushes both ways.
	Room Room
	// ByColumns says that a route which solves does so for each target, not each source.
	ByColumns bool
	// Stack is the matrix whose operator norm is bounded.
	Stack Stack

	Sizes
	// Seconds estimates the work, on one core. It is infinite if the route cannot
	// keep the bound within its limits.
	Seconds float64
	// FirstSeconds is more work, if this graph and damping have not been seen before.
	FirstSeconds float64
}

// Stack is a matrix that is estimated in groups of rows.
type Stack struct{ Groups, Rows, Columns int }

// TakesWalks reports whether the pushes leave anything to sample.
func (p *Plan) TakesWalks() bool { return p.Walks > 0 }

// Summary returns the statistics that follow from the plan alone.
func (p *Plan) Summary() *messages.Stats {
	t := messages.Thresholds{Backward: p.Backward, Walks: p.Walks}
	switch {
	case p.Push == PushUntilLeft:
		t.Forward = p.Left
	case p.Push == PushPerEdge && p.TakesWalks():
		t.Forward = p.PerEdge / p.Walks
	}
	return &messages.Stats{
		Method: string(p.Method), Damping: p.Damping, Thresholds: t,
		Epsilon: p.Bound.Epsilon, Delta: p.Bound.Delta, FailProb: p.Bound.FailProb,
	}
}

// Check reports a plan whose numbers no route can have chosen.
func (p *Plan) Check() error {
	within := func(x, least, most float64) bool { return x >= least && x <= most }
	b := p.Bound
	if !within(p.Damping, 0, 0.9999) || !within(b.Epsilon, 1e-9, 1) || !within(b.Delta, 1e-15, 1) || !within(b.FailProb, 1e-30, 1) ||
		!within(p.Backward, 0, 1) || !within(p.Walks, 0, 1e40) || !within(p.PerEdge, 0, 1e40) || !within(p.Left, 0, 1) ||
		!within(p.Floor, 0, 1) || p.MostWork < 0 || !p.Room.valid() || p.Top < 0 || p.Promise > OperatorNorm || p.Push > PushUntilLeft {
		return errors.New("a parameter is out of range")
	}
	if p.Push == PushPerEdge && p.TakesWalks() && p.PerEdge == 0 || p.Push == PushUntilLeft && p.Left == 0 ||
		p.Promise == OperatorNorm && min(p.Stack.Groups, p.Stack.Rows, p.Stack.Columns) < 1 {
		return errors.New("a threshold is missing")
	}
	return p.checkSizes()
}
