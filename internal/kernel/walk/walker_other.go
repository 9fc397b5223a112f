//go:build !amd64 || purego

package walk

func fastestChoose() chooseFunc { return choosePlain }
func fastestList() listFunc     { return listPlain }

func prefetchOffsets([]uint64, []uint32) {}
func prefetchNodes([]uint32, []uint64)   {}
