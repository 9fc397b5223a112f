//go:build !amd64 || purego

package exact

func fastest() kernels { return plain }
