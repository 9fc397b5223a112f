// Package natscontext holds the settings of a connection to NATS, and reads them from
// the contexts that the nats command saves.
package natscontext

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/nats-io/nats.go"

	"github.com/pprflow/pprflow/internal/jsapi"
)

// Settings say how to reach a server and log in. Creds, NKey, CA, Cert and Key are paths.
type Settings struct {
	URL         string `json:"url"`
	User        string `json:"user"`
	Password    string `json:"password"`
	Token       string `json:"token"`
	Creds       string `json:"creds"`
	NKey        string `json:"nkey"`
	CA          string `json:"ca"`
	Cert        string `json:"cert"`
	Key         string `json:"key"`
	TLSFirst    bool   `json:"tls_first"`
	Domain      string `json:"jetstream_domain"`
	APIPrefix   string `json:"jetstream_api_prefix"`
	InboxPrefix string `json:"inbox_prefix"`
}

// Load reads a context. With no name it reads the one that is selected.
func Load(name string) (Settings, error) {
	home, _ := os.UserHomeDir() // without one, the file is not found
	folder := filepath.Join(cmp.Or(os.Getenv("XDG_CONFIG_HOME"), filepath.Join(home, ".config")), "nats")
	if name == "" {
		selected, _ := os.ReadFile(filepath.Join(folder, "context.txt")) // there is none until one is selected
		if name = strings.TrimSpace(string(selected)); name == "" {
			return Settings{}, errors.New("no NATS context is selected: name one, or run nats context select")
		}
	}
	path := name
	if filepath.Base(name) == name {
		path = filepath.Join(folder, "context", name+".json")
	}
	var file struct {
		Settings
		NSC       string `json:"nsc"`
		Proxy     string `json:"socks_proxy"`
		JWT       string `json:"user_jwt"`
		CertStore string `json:"windows_cert_store"`
	}
	data, err := os.ReadFile(path)
	if err == nil {
		err = json.Unmarshal(data, &file)
	}
	if err != nil {
		return Settings{}, fmt.Errorf("read the NATS context %s: %w", name, err)
	}
	if file.NSC+file.Proxy+file.JWT+file.CertStore != "" {
		return Settings{}, fmt.Errorf("the NATS context %s has nsc, socks_proxy, user_jwt or windows_cert_store, which pprflow cannot use", name)
	}
	for _, path := range []*string{&file.Creds, &file.NKey, &file.CA, &file.Cert, &file.Key} {
		if rest, ok := strings.CutPrefix(*path, "~"); ok {
			*path = home + rest
		}
		*path = os.ExpandEnv(*path)
	}
	return file.Settings, nil
}

// Or fills in what is empty from other settings. A login is taken whole or not at all,
// except that a password may go with the other's user.
func (s Settings) Or(other Settings) Settings {
	if s.User+s.Token+s.Creds+s.NKey == "" {
		s.User, s.Password = other.User, cmp.Or(s.Password, other.Password)
		s.Token, s.Creds, s.NKey = other.Token, other.Creds, other.NKey
	}
	if s.Domain+s.APIPrefix == "" {
		s.Domain, s.APIPrefix = other.Domain, other.APIPrefix
	}
	s.URL, s.InboxPrefix = cmp.Or(s.URL, other.URL), cmp.Or(s.InboxPrefix, other.InboxPrefix)
	s.CA, s.Cert, s.Key = cmp.Or(s.CA, other.CA), cmp.Or(s.Cert, other.Cert), cmp.Or(s.Key, other.Key)
	s.TLSFirst = s.TLSFirst || other.TLSFirst
	return s
}

// Options returns all the settings but the URL.
func (s Settings) Options() ([]nats.Option, error) {
	var options []nats.Option
	add := func(wanted bool, option nats.Option) {
		if wanted {
			options = append(options, option)
		}
	}
	if s.Creds != "" {
		if _, err := os.Stat(s.Creds); err != nil {
			return nil, fmt.Errorf("read the credentials: %w", err)
		}
		options = append(options, nats.UserCredentials(s.Creds))
	} else if s.NKey != "" {
		option, err := nats.NkeyOptionFromSeed(s.NKey)
		if err != nil {
			return nil, fmt.Errorf("read the nkey: %w", err)
		}
		options = append(options, option)
	}
	if (s.Cert == "") != (s.Key == "") {
		return nil, errors.New("a TLS certificate and its key go together: give both or neither")
	}
	add(s.User != "" && s.Password != "", nats.UserInfo(s.User, s.Password))
	add(s.User != "" && s.Password == "", nats.Token(s.User)) // as the nats command has it
	add(s.Token != "", nats.Token(s.Token))
	add(s.CA != "", nats.RootCAs(s.CA))
	add(s.Cert != "", nats.ClientCert(s.Cert, s.Key))
	add(s.TLSFirst, nats.TLSHandshakeFirst())
	add(s.InboxPrefix != "", nats.CustomInboxPrefix(s.InboxPrefix))
	add(s.APIPrefix != "", jsapi.WithPrefix(s.APIPrefix))
	add(s.Domain != "", jsapi.WithDomain(s.Domain))
	return options, nil
}
