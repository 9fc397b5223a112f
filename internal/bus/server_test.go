package bus

import (
	"context"
	"crypto/ed25519"
	"crypto/rand"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
	"go.uber.org/goleak"
)

func TestMain(m *testing.M) {
	for _, name := range []string{"URL", "CREDS", "TOKEN", "CA", "CERT", "KEY", "USER", "PASSWORD", "NKEY", "CONTEXT"} {
		os.Unsetenv("NATS_" + name)
	}
	goleak.VerifyTestMain(m)
}

func started(t *testing.T, o ServerOptions) *Server {
	t.Helper()
	if o.Listen = "127.0.0.1:0"; o.Data == "" {
		o.Data = t.TempDir()
	}
	s, err := StartServer(o)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(s.Close)
	return s
}

func opened(t *testing.T, s *Server, layout Layout) (*Bus, error) {
	t.Helper()
	nc, err := s.Connect()
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(nc.Close)
	return Open(t.Context(), nc, layout, slog.New(slog.DiscardHandler))
}

func file(t *testing.T, content string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "file")
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func wantError(t *testing.T, err error, words string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), words) || strings.Contains(err.Error(), "secret") {
		t.Errorf("got %v, want an error with %q and no secret", err, words)
	}
}

func tryConnect(t *testing.T, o ConnectOptions) error {
	nc, err := Connect(t.Context(), o)
	if err == nil {
		nc.Close()
	}
	return err
}

func TestAFolderServesOneServerOfItsOwnFormat(t *testing.T) {
	folder := t.TempDir()
	first := started(t, ServerOptions{Data: folder})
	_, err := StartServer(ServerOptions{Listen: "127.0.0.1:0", Data: folder})
	wantError(t, err, "in use by another pprflow")
	_, err = StartServer(ServerOptions{Listen: strings.TrimPrefix(first.URL(), "nats://"), Data: t.TempDir()})
	wantError(t, err, "listening on port")
	first.Close()
	started(t, ServerOptions{Data: folder}).Close()

	if err := os.WriteFile(filepath.Join(folder, "format"), []byte("pprflow data 2\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	_, err = StartServer(ServerOptions{Listen: "127.0.0.1:0", Data: folder})
	wantError(t, err, `says "pprflow data 2"`)
}

// This looks only at the options, and so opens no port.
func TestListeningBeyondLoopbackNeedsCredentials(t *testing.T) {
	const users = `authorization { users: [{user: a, password: b}] }` + "\n"
	for _, c := range []struct {
		options ServerOptions
		refused bool
	}{
		{ServerOptions{}, false},
		{ServerOptions{Listen: "[::1]:1"}, false},
		{ServerOptions{Listen: "localhost:1"}, false},
		{ServerOptions{Listen: ":1"}, true},
		{ServerOptions{Listen: "example.test:1"}, true},
		{ServerOptions{Listen: ":1", Token: "t"}, false},
		{ServerOptions{Listen: ":1", AllowOpen: true}, false},
		{ServerOptions{Listen: ":1", ConfigFile: file(t, users)}, false},
		{ServerOptions{Listen: ":1", ConfigFile: file(t, users+"no_auth_user: a")}, true},
		{ServerOptions{ConfigFile: file(t, "port: 1")}, false},
		{ServerOptions{ConfigFile: file(t, "listen: 0.0.0.0:1")}, true},
		{ServerOptions{ConfigFile: file(t, "websocket { host: 0.0.0.0, port: 1, no_tls: true }")}, true},
	} {
		c.options.Data = "unused"
		if _, err := c.options.options(); errors.Is(err, ErrOpen) != c.refused || !c.refused && err != nil {
			t.Errorf("%+v: got %v", c.options, err)
		}
	}
	_, err := (&ServerOptions{Data: "unused", Listen: "4222"}).options()
	wantError(t, err, "want HOST:PORT")
}

func TestCredentialsKeepOthersOutButNotTheProcessItself(t *testing.T) {
	token := started(t, ServerOptions{Token: "secret"})
	user := started(t, ServerOptions{ConfigFile: file(t, "authorization { user: ann, password: secret }")})
	for _, s := range []*Server{token, user} {
		if _, err := opened(t, s, Layout{}); err != nil {
			t.Error(err)
		}
		wrong := strings.Replace(s.URL(), "//", "//bo:secret@", 1)
		wantError(t, tryConnect(t, ConnectOptions{URL: wrong, Wait: true}), "Authorization")
	}
	if err := tryConnect(t, ConnectOptions{URL: strings.Replace(user.URL(), "//", "//ann:secret@", 1)}); err != nil {
		t.Error(err)
	}
	t.Setenv("NATS_URL", token.URL())
	t.Setenv("NATS_TOKEN", "secret")
	if err := tryConnect(t, ConnectOptions{}); err != nil {
		t.Error(err)
	}
	t.Setenv("NATS_CREDS", filepath.Join(t.TempDir(), "missing.creds"))
	wantError(t, tryConnect(t, ConnectOptions{}), "missing.creds")
}

func TestTLSWithClientCertificates(t *testing.T) {
	public, private, _ := ed25519.GenerateKey(nil)
	template := &x509.Certificate{NotAfter: time.Now().Add(time.Hour), IPAddresses: []net.IP{{127, 0, 0, 1}}, IsCA: true, BasicConstraintsValid: true}
	certDER, certErr := x509.CreateCertificate(rand.Reader, template, template, public, private)
	keyDER, keyErr := x509.MarshalPKCS8PrivateKey(private)
	if certErr != nil || keyErr != nil {
		t.Fatal(certErr, keyErr)
	}
	cert := file(t, string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certDER})))
	key := file(t, string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: keyDER})))
	s := started(t, ServerOptions{TLSCert: cert, TLSKey: key, TLSCA: cert})
	if _, err := opened(t, s, Layout{}); err != nil {
		t.Error(err)
	}
	if err := tryConnect(t, ConnectOptions{URL: s.URL(), CA: cert, Cert: cert, Key: key}); err != nil {
		t.Error(err)
	}
	if tryConnect(t, ConnectOptions{URL: s.URL(), CA: cert}) == nil {
		t.Error("a client with no certificate got in")
	}
	wantError(t, tryConnect(t, ConnectOptions{URL: s.URL(), Cert: cert, Key: key, Wait: true}), "certificate")
}

func TestConnectWaitsOnlyIfAskedTo(t *testing.T) {
	s := started(t, ServerOptions{})
	url := s.URL()
	s.Close()
	wantError(t, tryConnect(t, ConnectOptions{URL: url}), "no servers")
	ctx, cancel := context.WithTimeout(t.Context(), 50*time.Millisecond)
	defer cancel()
	if _, err := Connect(ctx, ConnectOptions{URL: url, Wait: true}); err == nil || ctx.Err() == nil {
		t.Errorf("got %v before the context ended", err)
	}
}

func TestUnfitServersAreRefusedClearly(t *testing.T) {
	wantError(t, checkVersion("2.10.29"), "needs "+LeastVersion)
	if err := errors.Join(checkVersion(LeastVersion+".0-beta"), checkVersion("3.0.0")); err != nil {
		t.Error(err)
	}
	_, err := opened(t, started(t, ServerOptions{MaxPayload: 1000}), Layout{})
	wantError(t, err, "max_payload")
	_, err = opened(t, started(t, ServerOptions{}), Layout{Replicas: 3})
	wantError(t, err, "3 replicas")

	plain, err := start(&server.Options{DontListen: true, NoSigs: true}, nil)
	if err != nil {
		t.Fatal(err)
	}
	s := &Server{login: nats.Name(""), release: func() {}}
	s.running.Store(plain)
	defer s.Close()
	_, err = opened(t, s, Layout{})
	wantError(t, err, "JetStream enabled")
}

func TestOnlyAnUpdateChangesStreamsAndScratchFitsTheServer(t *testing.T) {
	s := started(t, ServerOptions{ConfigFile: file(t, "jetstream { max_memory_store: 1GB }")})
	for _, c := range []struct {
		layout Layout
		want   time.Duration
	}{{Layout{Keep: time.Minute}, time.Minute}, {Layout{}, time.Minute}, {Layout{Update: true}, time.Hour}, {Layout{Keep: time.Second, Update: true}, time.Second}} {
		b, err := opened(t, s, c.layout)
		if err != nil {
			t.Fatal(err)
		}
		if b.Keep() != c.want || b.ScratchBytes() != 256<<20 {
			t.Errorf("%+v: results are kept for %v, and scratch has %d bytes", c.layout, b.Keep(), b.ScratchBytes())
		}
	}
}

func TestALostStreamIsMadeAgainByWhoeverNeedsIt(t *testing.T) {
	b, err := opened(t, started(t, ServerOptions{}), Layout{})
	if err != nil {
		t.Fatal(err)
	}
	stream := Scratch(Small)
	if err := b.js.DeleteStream(t.Context(), stream.Name); err != nil {
		t.Fatal(err)
	}
	first, firstErr := b.Create(t.Context(), stream, Message{Key: "k", Data: []byte("first")})
	second, secondErr := b.Create(t.Context(), stream, Message{Key: "k", Data: []byte("second")})
	m, err := b.Get(t.Context(), stream, "*")
	if err := errors.Join(firstErr, secondErr, err); err != nil || first == 0 || second != 0 || m.Key != "k" || string(m.Data) != "first" {
		t.Errorf("got %d, %d, %+v, %v", first, second, m, err)
	}
}
