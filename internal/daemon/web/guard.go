package web

import (
	"net/http"
	"net/netip"
	"net/url"
	"slices"
	"strings"
)

// securityPolicy lets the page use its own files and routes, and forbids turning a string into markup.
const securityPolicy = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
	"base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'"

// names are those by which a browser may ask for the page. Any other could belong to a
// website that has pointed its name at the router, to read the answers (DNS rebinding).
type names []string

func ownNames(listen string) names { return names{"localhost", hostName(listen)} }

func hostName(hostAndPort string) string {
	return strings.ToLower(strings.TrimSuffix((&url.URL{Host: hostAndPort}).Hostname(), "."))
}

// include also takes any address, since no website can have the router's as its own.
func (n names) include(host string) bool {
	name := hostName(host)
	_, err := netip.ParseAddr(name)
	return err == nil || name != "" && slices.Contains(n, name)
}

func (n names) guard(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		header := w.Header()
		header.Set("Content-Security-Policy", securityPolicy)
		header.Set("X-Content-Type-Options", "nosniff")
		header.Set("Cache-Control", "no-store")
		if !n.include(r.Host) {
			http.Error(w, "aqmd's page does not answer to this host name: use the router's address, localhost, or the name given in listen.\n"+
				"/metrics, /status and /-/ready answer to any name.", http.StatusForbidden)
			return
		}
		next.ServeHTTP(w, r)
	})
}
