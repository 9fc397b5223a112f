package web

import (
	"crypto/sha256"
	"crypto/subtle"
	"fmt"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"slices"
	"strings"
)

// policy lets the page load only its own files. With no Trusted Types policy
// allowed, the browser itself refuses to parse any string as markup.
const policy = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
	"base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'; trusted-types 'none'"

// Locked reports whether a page on that address refuses everyone, for want of a
// Token. The address decides and not the caller's, which a proxy would disguise.
func (o Options) Locked(listening net.Addr) bool {
	tcp, ok := listening.(*net.TCPAddr)
	return o.Token == "" && !o.AllowOpen && (!ok || !tcp.IP.IsLoopback())
}

func (o Options) guard(listening net.Addr, next http.Handler) http.Handler {
	locked := o.Locked(listening)
	next = http.NewCrossOriginProtection().Handler(next)
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		header := w.Header()
		header.Set("Content-Security-Policy", policy)
		header.Set("Cross-Origin-Resource-Policy", "same-origin")
		header.Set("X-Content-Type-Options", "nosniff")
		header.Set("Referrer-Policy", "same-origin")
		header.Set("Cache-Control", "no-store")
		switch host := (&url.URL{Host: r.Host}).Hostname(); {
		case locked:
			http.Error(w, "Beyond loopback the status page needs credentials: start pprflow with --http-token.", http.StatusForbidden)
		case o.Token != "" && !o.admits(r):
			header.Set("WWW-Authenticate", `Basic realm="pprflow", charset="UTF-8"`)
			http.Error(w, "Give the service's token as the password, with any user name.", http.StatusUnauthorized)
		case o.Token == "" && !o.answersTo(host):
			http.Error(w, fmt.Sprintf("The status page does not answer to %q: use localhost, or add the name with --http-host.", host), http.StatusForbidden)
		default:
			next.ServeHTTP(w, r)
		}
	})
}

func (o Options) admits(r *http.Request) bool {
	_, given, _ := r.BasicAuth()
	if scheme, token, _ := strings.Cut(r.Header.Get("Authorization"), " "); strings.EqualFold(scheme, "Bearer") {
		given = token
	}
	// Hashing first keeps the token's length out of the timing.
	got, want := sha256.Sum256([]byte(given)), sha256.Sum256([]byte(o.Token))
	return subtle.ConstantTimeCompare(got[:], want[:]) == 1
}

// answersTo stops DNS rebinding, in which a site points its own name at this
// server and so becomes the page's origin. An address cannot be repointed, and
// where there is a Token the browser keeps it from other names.
func (o Options) answersTo(host string) bool {
	_, err := netip.ParseAddr(host)
	same := func(name string) bool { return strings.EqualFold(name, host) }
	return err == nil || same("localhost") || slices.ContainsFunc(o.Hosts, same)
}
