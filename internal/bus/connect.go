package bus

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/url"
	"os"
	"strings"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/pprflow/pprflow/internal/retry"
)

// The oldest nats-server that the service works with. Earlier ones can serve a
// read from a new leader that has not yet caught up.
const (
	leastMajor, leastMinor = 2, 11
	// LeastVersion is the same, for people.
	LeastVersion = "2.11"
)

// ConnectOptions say how to reach a server. The variables in brackets fill in
// what is empty, as they do for the nats command.
type ConnectOptions struct {
	// URL is one server, or several with commas between [NATS_URL]. It may hold a
	// user and password, or a token. The default is this machine's port 4222.
	URL string
	// Creds is the path of a credentials file [NATS_CREDS].
	Creds string
	Token string // [NATS_TOKEN]
	// CA verifies the server [NATS_CA]. Cert and Key identify this process to it
	// [NATS_CERT, NATS_KEY]. All are paths of PEM files.
	CA, Cert, Key string
	// Name shows in the server's monitoring.
	Name string
	// Wait keeps trying, until the context ends, while no server is there. It
	// suits a worker, which may start first. Refused credentials still fail.
	Wait bool
	// Logger is told of lost connections. Nil means silence.
	Logger *slog.Logger
}

// Connect returns a connection that reconnects for ever.
func Connect(ctx context.Context, o ConnectOptions) (*nats.Conn, error) {
	log := cmp.Or(o.Logger, slog.New(slog.DiscardHandler))
	servers := cmp.Or(o.URL, os.Getenv("NATS_URL"), nats.DefaultURL)
	if err := checkPasswords(servers); err != nil {
		return nil, err
	}
	options, err := o.options(log)
	if err != nil {
		return nil, err
	}
	var backoff retry.Backoff
	for first := true; ; first = false {
		nc, err := nats.Connect(servers, options...)
		if err == nil {
			if err := checkVersion(nc.ConnectedServerVersion()); err != nil {
				nc.Close()
				return nil, err
			}
			return nc, nil
		}
		if bad, ok := errors.AsType[*url.Error](err); ok {
			return nil, fmt.Errorf("the NATS address %s is not a URL", redact(bad.URL))
		}
		if o.Wait && absent(err) && first {
			log.Info("waiting for NATS", "server", redact(servers), "error", err)
		}
		if !o.Wait || !absent(err) || backoff.Wait(ctx) != nil {
			return nil, fmt.Errorf("connect to %s: %w", redact(servers), err)
		}
	}
}

func (o *ConnectOptions) options(log *slog.Logger) ([]nats.Option, error) {
	options := []nats.Option{
		nats.Name(cmp.Or(o.Name, "pprflow")),
		nats.MaxReconnects(-1), nats.ReconnectWait(250 * time.Millisecond), nats.IgnoreAuthErrorAbort(),
		// A server that is cut off is given up within 6 s.
		nats.PingInterval(2 * time.Second), nats.MaxPingsOutstanding(2),
		nats.DisconnectErrHandler(func(_ *nats.Conn, err error) {
			if err != nil {
				log.Warn("lost the connection to NATS", "error", err)
			}
		}),
		nats.ReconnectHandler(func(nc *nats.Conn) { log.Info("reconnected to NATS", "server", redact(nc.ConnectedUrl())) }),
		nats.ErrorHandler(func(_ *nats.Conn, _ *nats.Subscription, err error) { log.Warn("NATS reported an error", "error", err) }),
	}
	if creds := cmp.Or(o.Creds, os.Getenv("NATS_CREDS")); creds != "" {
		if _, err := os.Stat(creds); err != nil {
			return nil, fmt.Errorf("read the credentials: %w", err)
		}
		options = append(options, nats.UserCredentials(creds))
	}
	if token := cmp.Or(o.Token, os.Getenv("NATS_TOKEN")); token != "" {
		options = append(options, nats.Token(token))
	}
	if ca := cmp.Or(o.CA, os.Getenv("NATS_CA")); ca != "" {
		options = append(options, nats.RootCAs(ca))
	}
	cert, key := cmp.Or(o.Cert, os.Getenv("NATS_CERT")), cmp.Or(o.Key, os.Getenv("NATS_KEY"))
	if (cert == "") != (key == "") {
		return nil, errors.New("a TLS certificate and its key go together: give both or neither")
	}
	if cert != "" {
		options = append(options, nats.ClientCert(cert, key))
	}
	return options, nil
}

// absent reports whether err means that no server answered.
func absent(err error) bool {
	if op, ok := errors.AsType[*net.OpError](err); ok {
		return op.Op != "remote error" // a TLS alert, so there was a server
	}
	return errors.Is(err, nats.ErrNoServers) || errors.Is(err, io.EOF)
}

// redact removes the secrets from a list of URLs.
func redact(servers string) string {
	list := strings.Split(servers, ",")
	for i, server := range list {
		list[i] = server[strings.LastIndex(server, "@")+1:]
	}
	return strings.Join(list, ",")
}

func checkVersion(version string) error {
	if version == "" {
		return errors.New("there is no connection to NATS")
	}
	var major, minor int
	_, err := fmt.Sscanf(version, "%d.%d", &major, &minor)
	if err != nil || major < leastMajor || major == leastMajor && minor < leastMinor {
		return fmt.Errorf("the NATS server is version %s, and pprflow needs %s or later", version, LeastVersion)
	}
	return nil
}
