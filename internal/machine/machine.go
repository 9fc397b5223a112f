// Package machine tunes the Go runtime for the work of a process.
package machine

import (
	"os"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
	"sync"
	"time"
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
		new(pacer).pace(128 << 20)
	}
	return cores
}

// clientHeadroom is more garbage than most commands that only read results ever make.
const clientHeadroom = 32 << 20

// PrepareClient tunes the runtime for a command that only reads results.
func PrepareClient() {
	if os.Getenv("GOGC") == "" {
		new(pacer).pace(clientHeadroom)
	}
}

// ExpectScores readies a client's heap for so many scores, while it waits for them.
func ExpectScores(scores int64) {
	const many = 1 << 18 // fewer take less in page faults than this does
	if scores >= many && MemoryLimit() == 0 {
		go useHugePages(clientHeadroom)
	}
}

// pacer lets the heap grow by a fixed amount between collections, or by a third if that
// is more. Go's default, doubling, collects a small heap dozens of times in a batch and
// wastes gigabytes on a large one.
//
// It also lets the heap grow to any size that it has lately needed. Or Go would give the
// memory back as one batch ended, and the next would take a fault for each page of it.
type pacer struct {
	peak   uint64
	peaked time.Time
}

// goal returns the size of heap at which to collect next.
func (p *pacer) goal(live, headroom uint64, now time.Time) uint64 {
	const lately = 15 * time.Second
	if needed := live + max(headroom, live/3); needed >= p.peak || now.Sub(p.peaked) > lately {
		p.peak, p.peaked = needed, now
	}
	return p.peak
}

func (p *pacer) pace(headroom uint64) {
	const leastHeap = 4 << 20
	samples := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
	metrics.Read(samples)
	live := max(samples[0].Value.Uint64(), leastHeap)
	debug.SetGCPercent(int(100 * (p.goal(live, headroom, time.Now()) - live) / live))
	keepHugePages()
	// The next collection frees this, and so calls again.
	runtime.AddCleanup(new(*byte), p.pace, headroom)
}
