//go:build !(amd64 || arm64) || purego

package product

func supported() []kernels { return []kernels{plain} }
