package machine

import (
	"runtime"

	"golang.org/x/sys/unix"
)

// UseHugePages asks for the next size bytes of heap in huge pages, where the
// system gives those only on request. A short command that fills tens of
// megabytes otherwise spends much of its time on page faults, above all in a
// virtual machine. Nothing is resident until it is used.
func UseHugePages(size int) {
	// The advice stays with the addresses once the collector has freed them.
	_ = unix.Madvise(make([]byte, size), unix.MADV_HUGEPAGE) // it is only advice
	runtime.GC()
}
