package bus

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"os"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"

	"github.com/pprflow/pprflow/internal/machine"
)

// ServerOptions describe an embedded nats-server. They override ConfigFile.
type ServerOptions struct {
	// Listen is HOST:PORT. The default is the configuration file's, or else
	// 127.0.0.1:4222. Port 0 picks a free one.
	Listen string
	// Data is the folder for what outlasts the process. It is required.
	Data string
	// Token is what clients must present.
	Token string
	// TLSCert and TLSKey turn TLS on. With TLSCA, clients need a certificate too.
	TLSCert, TLSKey, TLSCA string
	// ConfigFile is a nats-server configuration, for users, permissions, limits
	// and monitoring. It may not define a cluster. If it has accounts, the service
	// runs in the one named PPRFLOW.
	ConfigFile string
	// SyncAlways flushes each write to disk before it is acknowledged, so that an
	// accepted batch survives a power cut and not only a crash.
	SyncAlways bool
	// AllowOpen permits listening beyond loopback with no credentials.
	AllowOpen bool
	// MaxPayload is the longest message in bytes. The default is 1 MiB.
	MaxPayload int
	// Logger gets the server's warnings and errors. Nil means silence.
	Logger *slog.Logger
}

// ErrOpen is why StartServer will not listen beyond loopback. The caller knows
// which flags would fix it.
var ErrOpen = errors.New("anyone who can reach that address could use the service")

// pingInterval has the server drop a client after 6 to 8 s of silence, where its
// default takes minutes. Until then a frozen worker gets its share of the requests.
// A client that sends anything is not pinged, so one that is only slow stays.
const pingInterval = 2 * time.Second

// maxConsumers is how many readers of results there may be at once. Those that do
// not delete their consumers soon reach the server's default of a thousand.
const maxConsumers = 10_000

// reservedMemory covers the limits of the streams in memory, but for the large lane's scratch.
const reservedMemory = 600 << 20

// Server is a nats-server inside this process. It handles no signals.
type Server struct {
	running atomic.Pointer[instance]
	options *server.Options // as they were before a server had them
	login   nats.Option     // how this process's own connections get in
	release func()
	private bool
}

// instance is a Server between its restarts.
type instance struct {
	*server.Server
	log *serverLog
}

// StartServer starts a server that listens, and keeps its files in a folder.
func StartServer(o ServerOptions) (*Server, error) {
	options, err := o.options()
	if err != nil {
		return nil, err
	}
	login, err := ownLogin(options)
	if err != nil {
		return nil, err
	}
	release, err := lockFolder(o.Data)
	if err != nil {
		return nil, err
	}
	first, err := start(options.Clone(), o.Logger)
	if err != nil {
		release()
		return nil, err
	}
	s := &Server{options: options, login: login, release: release}
	s.running.Store(first)
	return s, nil
}

// StartPrivateServer starts a server with no port, for streams in memory only.
// maxPayload may be zero.
func StartPrivateServer(maxPayload int) (*Server, error) {
	// JetStream insists on a folder, but only at the start. Removing it straight
	// away leaves nothing behind, however the process ends.
	folder, err := os.MkdirTemp("", "pprflow-")
	if err != nil {
		return nil, fmt.Errorf("a temporary folder is needed for a moment (set TMPDIR): %w", err)
	}
	only, err := start(&server.Options{
		DontListen: true, NoSigs: true, MaxPayload: int32(min(maxPayload, server.MAX_PAYLOAD_MAX_SIZE)),
		JetStream: true, StoreDir: folder, JetStreamMaxMemory: 1 << 50, JetStreamMaxStore: 1,
		// A process that is suspended and resumed must not find itself cut off.
		WriteDeadline: Forever, PingInterval: Forever, MaxPending: 1 << 30,
	}, nil)
	removed := make(chan struct{})
	go func() { // some file systems take milliseconds
		defer close(removed)
		_ = os.RemoveAll(folder) // it holds only empty folders
	}()
	if err != nil {
		<-removed
		return nil, err
	}
	s := &Server{release: func() { <-removed }, private: true}
	s.running.Store(only)
	return s, nil
}

func (o *ServerOptions) options() (*server.Options, error) {
	if o.Data == "" {
		return nil, errors.New("the server needs a data folder")
	}
	options := new(server.Options)
	if o.ConfigFile != "" {
		var err error
		if options, err = readConfig(o.ConfigFile); err != nil {
			return nil, fmt.Errorf("read %s: %w", o.ConfigFile, err)
		}
		if len(options.Accounts) > 0 && serviceAccount(options) == nil || len(options.TrustedOperators) > 0 || options.AuthCallout != nil ||
			options.Cluster.Port != 0 || options.Gateway.Port != 0 {
			return nil, fmt.Errorf("%s sets up a cluster, or accounts with none named %s: run nats-server itself with it, and connect to that", o.ConfigFile, accountName)
		}
	}
	options.NoSigs, options.JetStream, options.StoreDir = true, true, o.Data
	options.PingInterval = cmp.Or(options.PingInterval, pingInterval)
	options.JetStreamLimits.DefaultMaxConsumers = cmp.Or(options.JetStreamLimits.DefaultMaxConsumers, maxConsumers)
	if limit := machine.MemoryLimit(); limit > 0 && options.JetStreamMaxMemory <= 0 && os.Getenv("GOMEMLIMIT") == "" {
		// The server would go by the host's memory. Scratch takes what the other
		// streams leave, and they seldom hold much of what they reserve.
		options.JetStreamMaxMemory = reservedMemory + max(limit/2, leastScratch)
	}
	options.SyncAlways = options.SyncAlways || o.SyncAlways
	options.MaxPayload = cmp.Or(int32(min(o.MaxPayload, server.MAX_PAYLOAD_MAX_SIZE)), options.MaxPayload)
	options.Authorization = cmp.Or(o.Token, options.Authorization)
	if o.Listen != "" {
		host, port, err := net.SplitHostPort(o.Listen)
		number, portErr := strconv.ParseUint(port, 10, 16)
		if err != nil || portErr != nil {
			return nil, fmt.Errorf("cannot listen on %q: want HOST:PORT, such as 127.0.0.1:4222", o.Listen)
		}
		options.Host, options.Port = cmp.Or(host, "0.0.0.0"), cmp.Or(int(number), server.RANDOM_PORT)
	}
	options.Host = cmp.Or(options.Host, "127.0.0.1")
	// Other listeners default to every interface, and so follow this one instead.
	for _, host := range []*string{&options.Websocket.Host, &options.MQTT.Host, &options.LeafNode.Host} {
		*host = cmp.Or(*host, options.Host)
	}
	if err := o.configureAccess(options); err != nil {
		return nil, err
	}
	return options, nil
}

func start(options *server.Options, log *slog.Logger) (*instance, error) {
	s, err := server.NewServer(options)
	if err != nil {
		return nil, fmt.Errorf("start the NATS server: %w", err)
	}
	logger := &serverLog{log: cmp.Or(log, slog.New(slog.DiscardHandler))}
	s.SetLogger(logger, false, false)
	s.Start()
	if err = logger.failure(); err == nil && !s.ReadyForConnections(10*time.Second) {
		err = errors.New("it did not become ready")
	}
	if err != nil {
		s.Shutdown()
		s.WaitForShutdown()
		return nil, fmt.Errorf("start the NATS server: %w", err)
	}
	return &instance{s, logger}, nil
}

// URL is where other processes connect.
func (s *Server) URL() string { return s.running.Load().ClientURL() }

// Connect returns a connection that uses no socket and may do anything.
func (s *Server) Connect() (*nats.Conn, error) {
	// The client's error handler would write to standard error.
	quiet := nats.ErrorHandler(func(*nats.Conn, *nats.Subscription, error) {})
	return nats.Connect("", nats.InProcessServer(s), nats.Name("pprflow"), s.login, quiet,
		nats.MaxReconnects(-1), nats.ReconnectWait(50*time.Millisecond), nats.FlusherTimeout(0))
}

// Close stops the server and unlocks its folder.
func (s *Server) Close() {
	current := s.running.Load()
	if s.private {
		// Shutdown would sleep 50 ms, for the sake of pulls that nobody waits on.
		_ = current.ShutdownJetStream()
	}
	current.Shutdown()
	current.WaitForShutdown()
	s.release()
}

// serverLog passes the server's log on. The server reports a failure to start
// only there.
type serverLog struct {
	log   *slog.Logger
	mu    sync.Mutex
	fatal error

	writeFailure atomic.Pointer[string]
}

func (*serverLog) Noticef(string, ...any) {}
func (*serverLog) Debugf(string, ...any)  {}
func (*serverLog) Tracef(string, ...any)  {}

func (l *serverLog) Warnf(format string, args ...any) {
	l.log.Warn("nats-server: " + fmt.Sprintf(format, args...))
}

func (l *serverLog) Errorf(format string, args ...any) {
	line := fmt.Sprintf(format, args...)
	l.noteWriteFailure(line)
	l.log.Error("nats-server: " + line)
}

func (l *serverLog) Fatalf(format string, args ...any) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.fatal = cmp.Or(l.fatal, fmt.Errorf(format, args...))
}

func (l *serverLog) failure() error {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.fatal
}
