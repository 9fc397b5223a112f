//go:build !purego

package product

import "golang.org/x/sys/cpu"

// supported lists the kernels that this processor can run, fastest first.
// Every processor with AVX2 and FMA also has the 16-bit conversions.
func supported() []kernels {
	var all []kernels
	if cpu.X86.HasAVX2 && cpu.X86.HasFMA {
		if cpu.X86.HasAVX512F {
			all = append(all, kernels{"avx512", denseAVX512, sparseFMA})
		}
		all = append(all, kernels{"avx2", denseAVX2, sparseFMA})
	}
	return append(all, kernels{"plain", densePlain, sparsePlain})
}

//go:noescape
func denseAVX512(sum *[blockColumns]float32, rows *panel, terms []term)

//go:noescape
func denseAVX2(sum *[blockColumns]float32, rows *panel, terms []term)

//go:noescape
func sparseFMA(sum *[Columns]float32, entries []uint32, terms []sparseTerm)
