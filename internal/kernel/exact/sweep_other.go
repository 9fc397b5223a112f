//go:build !amd64 || purego

package exact

func fastestSweep() sweepFunc { return sweepPlain }
