//go:build !purego

package push

import "github.com/pprflow/pprflow/internal/kernel/simd"

func fastest() kernels {
	if simd.AVX512 {
		return kernels{"avx512", fetchAVX2, takeAVX2, listAVX512, gainAVX512, siftAVX512, narrowAVX512}
	}
	if simd.AVX2 {
		return kernels{"avx2", fetchAVX2, takeAVX2, listAVX2, gainAVX2, siftPlain, residualsPlain[float32]}
	}
	return plain
}

//go:noescape
func fetchAVX2(offsets []uint64, edges, soon, later []uint32, cells []cell)

//go:noescape
func takeAVX2(p *Pusher, offsets []uint64, due []uint32, count int) int

//go:noescape
func listAVX2(all *gains, fans []fan, edges []uint32)

//go:noescape
func gainAVX2(cells []cell, all *gains, threshold float64, touched, due []uint32) (nt, nd int)

//go:noescape
func listAVX512(all *gains, fans []fan, edges []uint32)

// These take eight nodes at a time, and leave the last few to another loop.

func gainAVX512(cells []cell, all *gains, threshold float64, touched, due []uint32) (int, int) {
	whole := len(all.nodes) &^ 7
	nt, nd := gainEights(cells, all, threshold, touched, due)
	moreTouched, moreDue := gainAVX2(cells, &gains{all.nodes[whole:], all.amounts[whole:]}, threshold, touched[nt:], due[nd:])
	return nt + moreTouched, nd + moreDue
}

func siftAVX512(cells []cell, nodes []uint32, threshold float64, due []uint32) int {
	count := siftEights(cells, nodes, threshold, due)
	return count + siftPlain(cells, nodes[len(nodes)&^7:], threshold, due[count:])
}

func narrowAVX512(cells []cell, nodes []uint32, backward bool, kept []uint32, values []float32) int {
	count := narrowEights(cells, nodes, backward, kept, values)
	return count + residualsPlain(cells, nodes[len(nodes)&^7:], backward, kept[count:], values[count:])
}

//go:noescape
func gainEights(cells []cell, all *gains, threshold float64, touched, due []uint32) (nt, nd int)

//go:noescape
func siftEights(cells []cell, nodes []uint32, threshold float64, due []uint32) (count int)

//go:noescape
func narrowEights(cells []cell, nodes []uint32, backward bool, kept []uint32, values []float32) (count int)
