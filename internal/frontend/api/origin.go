package api

import (
	"fmt"
	"net/http"
	"net/netip"
	"net/url"
	"slices"
	"strings"

	"github.com/powerring/powerring/internal/base/errkind"
	"github.com/powerring/powerring/peer"
)

// site is the names under which the API may be reached. A page of another site
// can make a browser send requests here, under a name of its own that it has
// pointed at this address, or with its own Origin.
type site struct {
	names    []string
	loopback bool // the API listens nowhere else
}

func (s site) check(r *http.Request) error {
	if host := (&url.URL{Host: r.Host}).Hostname(); !s.named(host) {
		return errkind.Mark(peer.ErrNotAllowed, fmt.Errorf("this API does not answer to the Host %.100q: use its address, or start the peer with --api-host NAME", r.Host))
	}
	for _, origin := range r.Header.Values("Origin") {
		if from, err := url.Parse(origin); err != nil || !strings.EqualFold(from.Host, r.Host) {
			return errkind.Mark(peer.ErrNotAllowed, fmt.Errorf("the request comes from a page of %.100q: call the API from a program, or from its own pages", origin))
		}
	}
	return nil
}

// named takes any address, since no other site can have one as its name.
func (s site) named(host string) bool {
	if slices.ContainsFunc(s.names, func(name string) bool { return strings.EqualFold(name, host) }) || strings.EqualFold(host, "localhost") {
		return true
	}
	address, err := netip.ParseAddr(host)
	return err == nil && (!s.loopback || address.IsLoopback())
}
