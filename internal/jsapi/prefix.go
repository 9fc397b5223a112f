package jsapi

import (
	"fmt"
	"net"
	"strings"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

// prefixed is a dialer that also holds the prefix. A connection has no other place for a
// value of the caller's, and this way all that is given the connection agrees on it.
type prefixed struct {
	prefix  string
	dialer  nats.CustomDialer // nil for the default
	options *nats.Options
}

func (p *prefixed) Dial(network, address string) (net.Conn, error) {
	switch {
	case p.dialer != nil:
		return p.dialer.Dial(network, address)
	case p.options.Dialer != nil:
		return p.options.Dialer.Dial(network, address)
	}
	return net.DialTimeout(network, address, p.options.Timeout)
}

// SkipTLSHandshake passes on the choice of the caller's dialer.
func (p *prefixed) SkipTLSHandshake() bool {
	dialer, ok := p.dialer.(interface{ SkipTLSHandshake() bool })
	return ok && dialer.SkipTLSHandshake()
}

// WithPrefix has a connection reach JetStream's API under a prefix. It must come after
// any nats.SetCustomDialer.
func WithPrefix(prefix string) nats.Option {
	return func(o *nats.Options) error {
		o.CustomDialer = &prefixed{strings.TrimSuffix(prefix, ".") + ".", o.CustomDialer, o}
		return nil
	}
}

// WithDomain is WithPrefix for the JetStream of a domain.
func WithDomain(domain string) nats.Option {
	return func(o *nats.Options) error {
		if domain == "" || strings.ContainsAny(domain, ".*> \t\r\n") {
			return fmt.Errorf("%q cannot be a JetStream domain: want a name with no dots, wildcards or spaces", domain)
		}
		return WithPrefix("$JS." + domain + ".API")(o)
	}
}

// Prefix returns what the subjects of JetStream's API start with, up to the last dot.
func Prefix(conn *nats.Conn) string {
	if p, ok := conn.Opts.CustomDialer.(*prefixed); ok {
		return p.prefix
	}
	return jetstream.DefaultAPIPrefix
}

// IsRemote reports whether the connection's JetStream may be another server's.
func IsRemote(conn *nats.Conn) bool { return Prefix(conn) != jetstream.DefaultAPIPrefix }

// New is jetstream.New, with the connection's prefix.
func New(conn *nats.Conn) (jetstream.JetStream, error) {
	return jetstream.NewWithAPIPrefix(conn, Prefix(conn))
}
