package early

import (
	"syscall"
	"unsafe"
)

// The first 4 MB of heap would take a thousand page faults, and in huge pages take two.
// This is only advice: it changes no byte, and its errors do not matter.
func init() {
	const heapStep, collapse = 4 << 20, 25 // how much Go maps at a time; MADV_COLLAPSE
	onHeap = new(byte)
	start := uintptr(unsafe.Pointer(onHeap)) &^ (heapStep - 1)
	for _, advice := range []uintptr{syscall.MADV_HUGEPAGE, collapse} {
		_, _, _ = syscall.RawSyscall(syscall.SYS_MADVISE, start, heapStep, advice)
	}
}

var onHeap *byte
