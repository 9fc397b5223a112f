//go:build !(amd64 || arm64) || purego

package exact

func fastest() kernels { return plain }
