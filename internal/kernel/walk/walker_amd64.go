//go:build !purego

package walk

import "golang.org/x/sys/cpu"

func fastestChoose() chooseFunc {
	if cpu.X86.HasAVX512F && cpu.X86.HasAVX512DQ && cpu.X86.HasAVX512VL && cpu.X86.HasBMI2 {
		return chooseAVX512
	}
	return choosePlain
}

//go:noescape
func chooseAVX512(w *walker, dead uint32) (live int)
