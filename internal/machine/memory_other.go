//go:build !linux

package machine

func memoryLimit() int64 { return 0 }
