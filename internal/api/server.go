// Package api is a peer's HTTP API, and the client that the commands use.
package api

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/url"
	"strconv"
	"time"

	logging "github.com/ipfs/go-log/v2"
	"golang.org/x/net/netutil"

	"github.com/powerring/powerring/internal/fault"
	"github.com/powerring/powerring/internal/folder"
	"github.com/powerring/powerring/peer"
)

var log = logging.Logger("powerring/api")

const (
	usualPort      = 4711
	portService    = "api"
	maxConnections = 1024
	readTimeout    = time.Minute
	// drainTimeout is how long requests under way may delay a shutdown.
	drainTimeout = time.Second
)

// Server serves one peer. It listens before the peer starts, so that a port in
// use is refused before anything has joined a ring.
type Server struct {
	folder   folder.Folder
	listener net.Listener
	remember bool
	names    []string
	http     *http.Server // nil until Serve
}

// Listen binds HOST:PORT or, given none, the folder's loopback port or a free one.
// Requests may name that host, or one of the others, as a proxy's do.
func Listen(dir folder.Folder, address string, otherHosts ...string) (*Server, error) {
	s := &Server{folder: dir, remember: address == ""}
	for _, host := range append([]string{address}, otherHosts...) {
		if name := (&url.URL{Host: host}).Hostname(); name != "" {
			s.names = append(s.names, name)
		}
	}
	listen := func(address string) (err error) {
		s.listener, err = new(net.ListenConfig).Listen(context.Background(), "tcp", address)
		return err
	}
	if s.remember {
		if listen(fmt.Sprintf("127.0.0.1:%d", dir.Port(portService, usualPort))) == nil {
			return s, nil
		}
		address = "127.0.0.1:0"
	}
	host, port, err := net.SplitHostPort(address)
	if _, badPort := strconv.ParseUint(port, 10, 16); err != nil || badPort != nil {
		return nil, fault.Invalid("%q is not an address for the API: write it like 127.0.0.1:%d", address, usualPort)
	}
	if host == "" {
		address = "127.0.0.1:" + port
	}
	if err := listen(address); err != nil {
		return nil, fmt.Errorf("the API cannot listen on %s: choose another address or port with --api, or stop what is using it (%w)", address, err)
	}
	return s, nil
}

// URL is where a client on this machine finds the API.
func (s *Server) URL() string {
	host, port := s.address()
	if net.ParseIP(host).IsUnspecified() {
		host = "127.0.0.1"
	}
	return "http://" + net.JoinHostPort(host, port)
}

func (s *Server) address() (host, port string) {
	host, port, _ = net.SplitHostPort(s.listener.Addr().String()) // a TCP address has both
	return host, port
}

// Serve starts answering for a peer, and tells the folder where.
func (s *Server) Serve(p *peer.Peer) error {
	host, port := s.address()
	if s.remember {
		if err := s.folder.RememberPort(portService, port); err != nil {
			return err
		}
	}
	own := site{names: s.names, loopback: net.ParseIP(host).IsLoopback()}
	if !own.loopback {
		log.Warnw("the API is plain HTTP and open to other machines: whoever can watch the network can read its token", "addr", s.listener.Addr())
	}
	token, err := s.folder.Announce(s.URL())
	if err != nil {
		return err
	}
	closing, endStreams := context.WithCancel(context.Background())
	s.http = &http.Server{Handler: newHandler(service{p, closing}, token, own), ReadHeaderTimeout: readTimeout / 6, ReadTimeout: readTimeout}
	s.http.RegisterOnShutdown(endStreams)
	go func() {
		if err := s.http.Serve(netutil.LimitListener(s.listener, maxConnections)); !errors.Is(err, http.ErrServerClosed) {
			log.Errorw("the API has stopped", "err", err)
		}
	}()
	return nil
}

// Close stops listening.
func (s *Server) Close() error {
	if s.http == nil {
		return s.listener.Close()
	}
	withdrawn := s.folder.Withdraw()
	ctx, cancel := context.WithTimeout(context.Background(), drainTimeout)
	defer cancel()
	if s.http.Shutdown(ctx) == nil {
		return withdrawn
	}
	return errors.Join(withdrawn, s.http.Close())
}
