package e2e

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"io"
	"math/big"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/jwt/v2"
	"github.com/nats-io/nkeys"

	"github.com/pprflow/pprflow/e2e/internal/rig"
	"github.com/pprflow/pprflow/internal/bus"
)

// worksWith wants a worker, a put and a query to get in with the same settings.
func worksWith(t *testing.T, url string, settings ...string) {
	t.Helper()
	rig.Worker(t, url, append(settings, "all")...)
	loop := rig.File(t, "loop.txt", "a a\n")
	rig.Run(t, append(settings, "graph", "put", "loop", loop, "--server", url)...)
	matchesAll(t, rig.Run(t, append(settings, "query", "loop", "--source=a", "--server", url)...), `^a,a,(1|0\.99999)`)
}

func TestAToken(t *testing.T) {
	t.Parallel()
	serve := rig.Serve(t, "NATS_TOKEN=sesame", "--stages=none")
	worksWith(t, serve.URL, "NATS_TOKEN=sesame")
	rig.Run(t, "status", "--server", serve.URL, "--token=sesame")
	worker := rig.Worker(t, withLogin(serve.URL, "sesame"), "sampler")
	if strings.Contains(serve.Log()+worker.Log(), "sesame") {
		t.Error("the token is in a log")
	}
	rig.Refused(t, 2, "check --token", "status", "--server", serve.URL)
	rig.Refused(t, 1, "Authorization", "worker", "sampler", "--server", serve.URL, "--token=barley")
}

func withLogin(url, login string) string { return strings.Replace(url, "//", "//"+login+"@", 1) }

func TestACredentialsFile(t *testing.T) {
	t.Parallel()
	keys := func(create func() (nkeys.KeyPair, error)) (nkeys.KeyPair, string) {
		pair, err := create()
		rig.Check(t, err)
		public, err := pair.PublicKey()
		rig.Check(t, err)
		return pair, public
	}
	sign := func(claims jwt.Claims, signer nkeys.KeyPair) string {
		token, err := claims.Encode(signer)
		rig.Check(t, err)
		return token
	}
	operator, operatorID := keys(nkeys.CreateOperator)
	account, accountID := keys(nkeys.CreateAccount)
	_, systemID := keys(nkeys.CreateAccount)
	user, userID := keys(nkeys.CreateUser)
	claims := jwt.NewAccountClaims(accountID)
	claims.Limits.JetStreamLimits = jwt.JetStreamLimits{MemoryStorage: -1, DiskStorage: -1, Streams: -1, Consumer: -1}
	seed, err := user.Seed()
	rig.Check(t, err)
	creds, err := jwt.FormatUserConfig(sign(jwt.NewUserClaims(userID), account), seed)
	rig.Check(t, err)

	server := rig.NATS(t, rig.File(t, "operator.conf", fmt.Sprintf(
		"operator: %q\nsystem_account: %s\nresolver: MEMORY\nresolver_preload {%[2]s: %q, %s: %q}\n",
		sign(jwt.NewOperatorClaims(operatorID), operator), systemID, sign(jwt.NewAccountClaims(systemID), operator), accountID, sign(claims, operator))))
	path := rig.File(t, "user.creds", string(creds))
	rig.ServeOn(t, server.URL, "--creds", path, "--stages=none")
	worksWith(t, server.URL, "NATS_CREDS="+path)
	rig.Refused(t, 2, "--creds", "status", "--server", server.URL)
}

// selfSigned writes a certificate for 127.0.0.1 that is its own authority.
func selfSigned(t *testing.T) (cert, key string) {
	t.Helper()
	private, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	rig.Check(t, err)
	template := &x509.Certificate{
		SerialNumber: big.NewInt(1), NotAfter: time.Now().Add(time.Hour), IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)},
		IsCA: true, BasicConstraintsValid: true,
	}
	certBytes, err := x509.CreateCertificate(rand.Reader, template, template, private.Public(), private)
	rig.Check(t, err)
	keyBytes, err := x509.MarshalPKCS8PrivateKey(private)
	rig.Check(t, err)
	write := func(kind string, data []byte) string {
		return rig.File(t, "tls.pem", string(pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: data})))
	}
	return write("CERTIFICATE", certBytes), write("PRIVATE KEY", keyBytes)
}

func TestTLSBothWays(t *testing.T) {
	t.Parallel()
	serverCert, serverKey := selfSigned(t)
	clientCert, clientKey := selfSigned(t)
	serve := rig.Serve(t, "--tlscert", serverCert, "--tlskey", serverKey, "--tlsca", clientCert, "--stages=none")
	worksWith(t, serve.URL, "NATS_CA="+serverCert, "NATS_CERT="+clientCert, "NATS_KEY="+clientKey)
	rig.Refused(t, 2, "certificate", "status", "--server", serve.URL, "--tlscert", clientCert, "--tlskey", clientKey)
	if out := rig.Try(t, "status", "--server", serve.URL, "--tlsca", serverCert); out.Code == 0 {
		t.Error("a client with no certificate got in")
	}
}

func TestAnOpenListenerNeedsCredentialsOrAFlag(t *testing.T) {
	t.Parallel()
	// The data folder is a file, so a serve that passes the check stops before it listens.
	serve := []string{"serve", "--data", rig.File(t, "file", "")}
	for _, address := range []string{"0.0.0.0:0", ":0", "[::]:0"} {
		rig.Refused(t, 2, "--allow-open", append(serve, "--listen", address)...)
	}
	for _, flag := range []string{"--allow-open", "--token=sesame"} {
		rig.Refused(t, 1, "data folder", append(serve, "--listen=0.0.0.0:0", flag)...)
	}
}

func TestAnOldServerIsRefusedByName(t *testing.T) {
	t.Parallel()
	old, err := net.Listen("tcp", "127.0.0.1:0")
	rig.Check(t, err)
	defer old.Close()
	go func() {
		for {
			conn, err := old.Accept()
			if err != nil {
				return
			}
			fmt.Fprint(conn, `INFO {"version":"2.10.22","proto":1,"headers":true,"jetstream":true,"max_payload":1048576}`+"\r\n")
			_, _ = conn.Read(make([]byte, 4096))
			fmt.Fprint(conn, "PONG\r\n")
			_, _ = io.Copy(io.Discard, conn)
			_ = conn.Close()
		}
	}()
	for _, command := range [][]string{{"serve"}, {"worker", "all"}} {
		rig.Refused(t, 1, "2.10.22, and pprflow needs "+bus.LeastVersion, append(command, "--server", old.Addr().String())...)
	}
}
