package machine

import (
	"runtime"
	"runtime/debug"
	"runtime/metrics"
	"sync/atomic"
	"unsafe"

	"golang.org/x/sys/unix"
)

// Many systems give huge pages only on request, and Go makes none. A batch then
// spends much of its time on page faults, above all in a virtual machine. All of
// this is only advice: it changes no byte, and its errors do not matter.

// heapStep is how much Go maps at a time. Its heap grows upward.
const heapStep = 4 << 20

var heapStart atomic.Uintptr

func advise(start, size uintptr, advice int) {
	_, _, _ = unix.Syscall(unix.SYS_MADVISE, start, size, uintptr(advice))
}

// useHugePages asks for the next size bytes of heap in huge pages. Nothing is
// resident until it is used.
func useHugePages(size int) {
	defer debug.SetGCPercent(debug.SetGCPercent(-1))
	// The advice stays with the addresses once the collector has freed them.
	at := uintptr(unsafe.Pointer(unsafe.SliceData(make([]byte, size))))
	start := at &^ (heapStep - 1)
	heapStart.Store(start)
	advise(start, at-start+uintptr(size), unix.MADV_HUGEPAGE)
	advise(start, heapStep, unix.MADV_COLLAPSE) // the part that is already in use
	runtime.GC()
}

// keepHugePages extends the advice to wherever the heap has grown since.
func keepHugePages() {
	if heapStart.Load() == 0 {
		return
	}
	samples := []metrics.Sample{
		{Name: "/memory/classes/heap/objects:bytes"}, {Name: "/memory/classes/heap/unused:bytes"},
		{Name: "/memory/classes/heap/free:bytes"}, {Name: "/memory/classes/heap/released:bytes"},
	}
	metrics.Read(samples)
	var size uintptr
	for _, s := range samples {
		size += uintptr(s.Value.Uint64())
	}
	advise(heapStart.Load(), size, unix.MADV_HUGEPAGE)
}
