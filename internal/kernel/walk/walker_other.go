//go:build !amd64 || purego

package walk

func fastestChoose() chooseFunc { return choosePlain }
