package client

import (
	"fmt"

	"github.com/nats-io/nats.go"

	"github.com/pprflow/pprflow/internal/jsapi"
	"github.com/pprflow/pprflow/internal/natscontext"
	"github.com/pprflow/pprflow/messages"
)

// JetStreamDomain names the JetStream domain that holds the service's streams, as a
// client on a leaf node must. Give it to Connect, or to nats.Connect for a connection
// that goes to New, after any nats.SetCustomDialer.
func JetStreamDomain(domain string) nats.Option { return jsapi.WithDomain(domain) }

// ConnectContext is Connect with the settings of a context that the nats command has
// saved, or with no name, of the selected one. The options override them, and a
// nats.SetCustomDialer among them must be followed by JetStreamDomain if there is one.
func ConnectContext(name string, options ...nats.Option) (*Client, error) {
	settings, err := natscontext.Load(name)
	var saved []nats.Option
	if err == nil {
		saved, err = settings.Options()
	}
	if err != nil {
		return nil, fmt.Errorf("%w: %w", messages.ErrUnavailable, err)
	}
	return Connect(settings.URL, append(saved, options...)...)
}
