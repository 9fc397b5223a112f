//go:build !purego

package walk

import "github.com/pprflow/pprflow/internal/kernel/simd"

func fastestChoose() chooseFunc {
	if simd.AVX512 {
		return chooseAVX512
	}
	return choosePlain
}

func fastestList() listFunc {
	if simd.AVX512 {
		return func(p *Pool, starts Starts, list []uint32) {
			listAVX512(p.shares, p.ends, starts.Nodes, starts.Counts, list)
		}
	}
	return listPlain
}

//go:noescape
func listAVX512(shares []share, ends, nodes, counts, list []uint32)

//go:noescape
func chooseAVX512(w *walker, dead uint32) (live int)

//go:noescape
func prefetchOffsets(offsets []uint64, at []uint32)

//go:noescape
func prefetchNodes(nodes []uint32, edges []uint64)
