// Package machine tunes the Go runtime for the work of a process.
package machine

import (
	"os"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
	"sync"
)

// Prepare tunes the runtime, the first time that it is called, and returns how
// many cores the process has.
func Prepare() (cores int) { return prepared() }

var prepared = sync.OnceValue(prepare)

// MemoryLimit returns the bytes that the process's container allows it, or 0 if only
// the machine limits it.
func MemoryLimit() int64 { return limited() }

var limited = sync.OnceValue(memoryLimit)

func prepare() (cores int) {
	// Kernels fill every core. With no spare thread, each message would wait for
	// Go to preempt one, up to 10 ms a hop. The system's scheduler does it at once.
	const spareThreads = 2
	const hugeHeap = 384 << 20 // about what a batch of 1000 × 1000 takes
	cores = runtime.GOMAXPROCS(0)
	runtime.GOMAXPROCS(cores + spareThreads)
	limit := MemoryLimit()
	if limit > 0 && os.Getenv("GOMEMLIMIT") == "" {
		// The rest is for the program's code, mapped graphs and the kernel's buffers.
		debug.SetMemoryLimit(limit / 4 * 3)
	}
	// A huge page stays resident while any of it is in use, which a small container cannot afford.
	if limit == 0 || limit >= 2*hugeHeap {
		useHugePages(hugeHeap)
	}
	if os.Getenv("GOGC") == "" {
		paceCollector()
	}
	return cores
}

// PrepareClient tunes the runtime for a command that only reads results. Most end
// before they have made enough garbage to be worth a collection.
func PrepareClient() {
	if os.Getenv("GOGC") == "" {
		usual := debug.SetGCPercent(800) // which puts the first at 32 MB
		runtime.AddCleanup(new(*byte), func(percent int) { debug.SetGCPercent(percent) }, usual)
	}
}

// paceCollector lets the heap grow by a fixed amount between collections, or by
// a third if that is more. Go's default, doubling, collects a small heap dozens
// of times in a batch and wastes gigabytes on a large one.
func paceCollector() {
	const headroom, leastHeap, leastPercent = 128 << 20, 4 << 20, 33
	live := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
	metrics.Read(live)
	debug.SetGCPercent(int(max(leastPercent, 100*headroom/max(live[0].Value.Uint64(), leastHeap))))
	keepHugePages()
	// The next collection frees this, and so calls again.
	runtime.AddCleanup(new(*byte), func(struct{}) { paceCollector() }, struct{}{})
}
