package bus

import (
	"crypto/rand"
	"errors"
	"fmt"
	"net/netip"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"

	"github.com/pprflow/pprflow/messages"
)

// ClientSubjects returns all that a client must be allowed to publish to, in
// order to ask, submit and read results. It also subscribes to its own inbox.
func ClientSubjects() []string {
	const apiPrefix = "$JS.API."
	return []string{
		messages.QuerySubject, messages.SubmitSubject, messages.StatusSubject,
		messages.ListSubject, messages.ShowSubject, messages.CancelSubject, messages.UploadPrefix + ">",
		apiPrefix + "CONSUMER.CREATE." + messages.ResultsStream + ".>",
		apiPrefix + "CONSUMER.MSG.NEXT." + messages.ResultsStream + ".*",
		apiPrefix + "CONSUMER.DELETE." + messages.ResultsStream + ".*",
	}
}

// configureAccess sets up TLS, and refuses to leave the server open to a network.
func (o *ServerOptions) configureAccess(options *server.Options) error {
	if o.TLSCert != "" || o.TLSKey != "" || o.TLSCA != "" {
		if o.TLSCert == "" || o.TLSKey == "" {
			return errors.New("TLS needs both a certificate and its key")
		}
		config, err := server.GenTLSConfig(&server.TLSConfigOpts{CertFile: o.TLSCert, KeyFile: o.TLSKey, CaFile: o.TLSCA, Verify: o.TLSCA != ""})
		if err != nil {
			return fmt.Errorf("set up TLS: %w", err)
		}
		options.TLS, options.TLSConfig, options.TLSVerify, options.TLSTimeout = true, config, o.TLSCA != "", 2
	}
	users := len(options.Users) > 0 || len(options.Nkeys) > 0
	if options.Authorization != "" && (users || options.Username != "") {
		return fmt.Errorf("%s has users, so a token cannot be used as well", o.ConfigFile)
	}
	credentials := options.Authorization != "" || (options.Username != "" || users && options.NoAuthUser == "") && !lacksPassword(options)
	certificates := options.TLSVerify && !options.AllowNonTLS
	for _, listener := range []struct {
		host          string
		enabled       bool
		authenticated bool
	}{
		{options.Host, true, credentials || certificates},
		{options.Websocket.Host, options.Websocket.Port != 0, credentials && options.Websocket.NoAuthUser == ""},
		{options.MQTT.Host, options.MQTT.Port != 0, credentials && options.MQTT.NoAuthUser == ""},
		{options.LeafNode.Host, options.LeafNode.Port != 0, credentials},
	} {
		if listener.enabled && !listener.authenticated && !o.AllowOpen && !loopback(listener.host) {
			return fmt.Errorf("will not listen on %s without credentials: %w", listener.host, ErrOpen)
		}
	}
	return nil
}

func loopback(host string) bool {
	address, err := netip.ParseAddr(host)
	return host == "localhost" || err == nil && address.IsLoopback()
}

// accountName is the service's account, on an embedded server that has accounts.
const accountName = "PPRFLOW"

func serviceAccount(options *server.Options) *server.Account {
	for _, account := range options.Accounts {
		if account.Name == accountName {
			return account
		}
	}
	return nil
}

// ownLogin returns how this process logs in to its own server. Where the server
// has users, it adds one that works only from inside the process.
func ownLogin(options *server.Options) (nats.Option, error) {
	if options.TLSMap {
		return nil, errors.New("verify_and_map needs nats-server itself: run it, and connect to that")
	}
	if options.Username != "" { // its password may be a hash, which cannot be presented
		options.Users = append(options.Users, &server.User{Username: options.Username, Password: options.Password})
		options.Username, options.Password = "", ""
	}
	if len(options.Users) == 0 && len(options.Nkeys) == 0 {
		return nats.Token(options.Authorization), nil
	}
	self := &server.User{
		Username: "pprflow-" + rand.Text(), Password: rand.Text(), Account: serviceAccount(options),
		AllowedConnectionTypes: map[string]struct{}{"IN_PROCESS": {}},
	}
	options.Users = append(options.Users, self)
	return nats.UserInfo(self.Username, self.Password), nil
}
