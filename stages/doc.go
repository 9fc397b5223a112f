// Package stages is the home of the pipeline's six stages, a package to each:
//
//	intake ─┬─▶ forward ─┬─▶ partitioner ─▶ sampler ─▶ aggregator
//	        └─▶ target ──┘
//
// Tasks flow from left to right, and a route passes over the stages that it has no
// step for. A stage is a pure function from a typed input to a typed output. It
// imports no other stage, no runner and no NATS.
//
// These packages export only what it takes to wire them into a runner. To compute
// scores, use package pprflow, or package client for a service.
package stages
