package bus

import (
	"net"
	"strings"
)

// Store describes the files of an embedded server.
type Store struct {
	// Bytes is what its streams hold on disk. It takes no more than Limit.
	Bytes, Limit int64
	// FixedLimit says that a configuration file gives Limit. Otherwise it is three
	// quarters of Bytes and the free space together, as they were at the server's start.
	FixedLimit bool
	// Failure, unless empty, is why some or all of its streams take no writes. Only
	// Restart mends that.
	Failure string
}

// Store describes the server's files.
func (s *Server) Store() Store {
	current := s.running.Load()
	store := Store{FixedLimit: s.options.JetStreamMaxStore > 0}
	if failure := current.log.writeFailure.Load(); failure != nil {
		store.Failure = *failure
	} else if !current.JetStreamEnabled() {
		store.Failure = "JetStream has stopped"
	}
	if info, err := current.Jsz(nil); err == nil {
		store.Bytes, store.Limit = int64(info.Store), info.Config.MaxStore
	}
	return store
}

// noteWriteFailure looks for the line with which the server gives up on a stream. It
// has no other way to tell of a failed purge or expiry, and answers no failed write.
func (l *serverLog) noteWriteFailure(line string) {
	if strings.Contains(strings.ToLower(line), "critical write error") {
		l.writeFailure.CompareAndSwap(nil, &line)
	}
}

// Restart stops the server and starts it again, on the same folder and port. Streams
// in memory are lost, and connections reconnect. It may be tried again if it fails,
// and must not be called beside Close.
func (s *Server) Restart() error {
	old := s.running.Load()
	if address, ok := old.Addr().(*net.TCPAddr); ok {
		s.options.Port = address.Port
	}
	old.Shutdown()
	old.WaitForShutdown()
	next, err := start(s.options.Clone(), old.log.log)
	if err == nil {
		s.running.Store(next)
	}
	return err
}

// InProcessConn connects to whichever server is running now.
func (s *Server) InProcessConn() (net.Conn, error) { return s.running.Load().InProcessConn() }
