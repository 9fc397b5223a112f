package rig

import (
	"io"
	"net"
	"sync"
	"sync/atomic"
	"testing"
)

// proxy passes TCP connections on to an address, and can lose what they carry.
type proxy struct {
	listener net.Listener
	target   atomic.Pointer[string]
	cut      atomic.Bool
	open     sync.Map // of net.Conn
}

func newProxy(t testing.TB) *proxy {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	Check(t, err)
	p := &proxy{listener: listener}
	t.Cleanup(func() {
		_ = listener.Close()
		p.hangUp()
	})
	go func() {
		for {
			near, err := listener.Accept()
			if err != nil {
				return
			}
			go p.carry(near)
		}
	}()
	return p
}

func (p *proxy) address() string       { return p.listener.Addr().String() }
func (p *proxy) leadTo(address string) { p.target.Store(&address) }

// setCut starts or ends a cut. The connections that have lost bytes end with it.
func (p *proxy) setCut(cut bool) {
	if !cut {
		p.hangUp()
	}
	p.cut.Store(cut)
}

func (p *proxy) hangUp() {
	for conn := range p.open.Range {
		_ = conn.(net.Conn).Close()
	}
}

func (p *proxy) carry(near net.Conn) {
	defer near.Close()
	target := p.target.Load()
	if target == nil || p.cut.Load() {
		return
	}
	far, err := net.Dial("tcp", *target)
	if err != nil {
		return
	}
	defer far.Close()
	p.open.Store(near, nil)
	defer p.open.Delete(near)
	go func() {
		_, _ = io.Copy(&lossy{Writer: near, cut: &p.cut}, far)
		_ = near.Close()
	}()
	_, _ = io.Copy(&lossy{Writer: far, cut: &p.cut}, near)
}

// lossy drops everything from the first write that meets a cut, since TCP never
// delivers what follows a gap.
type lossy struct {
	io.Writer
	cut  *atomic.Bool
	lost bool
}

func (l *lossy) Write(p []byte) (int, error) {
	if l.lost = l.lost || l.cut.Load(); l.lost {
		return len(p), nil
	}
	return l.Writer.Write(p)
}
