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

	"github.com/pprflow/pprflow/internal/natscontext"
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
	// User [NATS_USER] is a token if there is no Password [NATS_PASSWORD].
	User, Password string
	// NKey is the path of a user's seed [NATS_NKEY].
	NKey string
	// TLSFirst starts TLS before the server's greeting.
	TLSFirst bool
	// Domain is the JetStream domain that holds the streams.
	Domain string
	// InboxPrefix takes the place of _INBOX.
	InboxPrefix string
	// Context names a context of the nats command [NATS_CONTEXT], which fills in what is
	// still empty. With UseContext and no name, the selected one does.
	Context    string
	UseContext bool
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
	settings, err := o.settings()
	if err != nil {
		return nil, err
	}
	servers := cmp.Or(settings.URL, nats.DefaultURL)
	if err := checkPasswords(servers); err != nil {
		return nil, err
	}
	options, err := settings.Options()
	if err != nil {
		return nil, err
	}
	options = append(o.options(log), options...)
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
		if silent(err) && !settings.TLSFirst {
			err = fmt.Errorf("%w (a server that sends no greeting may need --tlsfirst)", err)
		}
		if o.Wait && absent(err) && first {
			log.Info("waiting for NATS", "server", redact(servers), "error", err)
		}
		if !o.Wait || !absent(err) || backoff.Wait(ctx) != nil {
			return nil, fmt.Errorf("connect to %s: %w", redact(servers), err)
		}
	}
}

// settings takes each from the options, or else the environment, or else a context.
func (o *ConnectOptions) settings() (natscontext.Settings, error) {
	or := func(value, variable string) string { return cmp.Or(value, os.Getenv("NATS_"+variable)) }
	settings := natscontext.Settings{
		URL: or(o.URL, "URL"), User: or(o.User, "USER"), Password: or(o.Password, "PASSWORD"), Token: or(o.Token, "TOKEN"),
		Creds: or(o.Creds, "CREDS"), NKey: or(o.NKey, "NKEY"), CA: or(o.CA, "CA"), Cert: or(o.Cert, "CERT"), Key: or(o.Key, "KEY"),
		TLSFirst: o.TLSFirst, Domain: o.Domain, InboxPrefix: o.InboxPrefix,
	}
	name := or(o.Context, "CONTEXT")
	if name == "" && !o.UseContext {
		return settings, nil
	}
	saved, err := natscontext.Load(name)
	return settings.Or(saved), err
}

func (o *ConnectOptions) options(log *slog.Logger) []nats.Option {
	return []nats.Option{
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
}

// silent reports whether err means that a server took the connection and said nothing.
// Either side may give up first.
func silent(err error) bool {
	op, ok := errors.AsType[*net.OpError](err)
	return ok && op.Op == "read" && op.Timeout() || errors.Is(err, io.EOF)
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
