//go:build !amd64 || purego

package push

func fastest() kernels { return plain }
