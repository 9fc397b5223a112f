package cli

import (
	"fmt"
	"os"
	"strings"
	"sync"
	"time"

	"golang.org/x/term"
)

// progressLine is the last line of standard error, when that is a terminal.
var progressLine progress

// progress draws a bar for work that lasts long enough to wonder about.
type progress struct {
	mu          sync.Mutex
	what        string
	done, total int
	began       time.Time
	drawn       bool
	timer       *time.Timer
}

func isTerminal(f *os.File) bool { return term.IsTerminal(int(f.Fd())) }

// start shows what is being done, in total steps or, if that is 0, in an unknown number.
func (p *progress) start(what string, total int) {
	const patience = 300 * time.Millisecond
	p.stop()
	if !isTerminal(os.Stderr) || os.Getenv("TERM") == "dumb" || !enableEscapes(os.Stderr) {
		return
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	p.what, p.done, p.total, p.began = what, 0, total, time.Now()
	p.timer = time.AfterFunc(patience, p.draw)
}

// set says how many steps are done.
func (p *progress) set(done int) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.done = done
}

func (p *progress) draw() {
	const cells, interval = 24, 100 * time.Millisecond
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.timer == nil {
		return
	}
	line := p.what
	if p.total > 0 {
		full := cells * min(p.done, p.total) / p.total
		line += fmt.Sprintf(" %s%s %d/%d", strings.Repeat("█", full), strings.Repeat("░", cells-full), p.done, p.total)
	}
	cut := []rune(fmt.Sprintf("%s  %.1fs", line, time.Since(p.began).Seconds()))
	if width, _, err := term.GetSize(int(os.Stderr.Fd())); err == nil && 0 < width && width <= len(cut) {
		cut = cut[:width-1]
	}
	fmt.Fprint(os.Stderr, "\r\x1b[K", string(cut))
	p.drawn = true
	p.timer.Reset(interval)
}

// clear wipes the bar until it is next drawn.
func (p *progress) clear() {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.drawn {
		fmt.Fprint(os.Stderr, "\r\x1b[K")
		p.drawn = false
	}
}

// stop wipes the bar for good.
func (p *progress) stop() {
	p.mu.Lock()
	if p.timer != nil {
		p.timer.Stop()
		p.timer = nil
	}
	p.mu.Unlock()
	p.clear()
}
