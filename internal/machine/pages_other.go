//go:build !linux

package machine

func useHugePages(int) {}
func keepHugePages()   {}
