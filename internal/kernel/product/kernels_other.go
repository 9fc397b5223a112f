//go:build !amd64 || purego

package product

func supported() []kernels { return []kernels{{"plain", densePlain, sparsePlain}} }
