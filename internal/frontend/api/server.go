// Package api is a peer's HTTP API, and the client that the commands use.
package api

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/url"
	"strconv"
	"time"

	logging "github.com/ipfs/go-log/v2"
	"golang.org/x/net/netutil"

	"github.com/powerring/powerring/internal/base/errkind"
	"github.com/powerring/powerring/internal/storage/folder"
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

// Config says where a server listens, and for whom.
type Config struct {
	// Address is HOST:PORT. Without one the server takes the folder's loopback port, or a free one.
	Address string
	// Hosts are other names that requests may give, as a proxy's do.
	Hosts []string
	// OpenMetrics lets /metrics be read without the token.
	OpenMetrics bool
}

// Server serves one peer. It listens before the peer starts, so that a port in use
// is refused before anything has joined a ring, and health checks get an answer
// meanwhile. Other requests wait for the peer.
type Server struct {
	folder  folder.Folder
	service *service
	http    *http.Server
	// remember is the port, if the folder should keep it.
	remember string
	failed   chan error
}

// Listen starts a server that has no peer yet.
func Listen(dir folder.Folder, config Config) (*Server, error) {
	listener, err := bind(dir, config.Address)
	if err != nil {
		return nil, err
	}
	host, port, _ := net.SplitHostPort(listener.Addr().String()) // a TCP address has both
	own := site{loopback: net.ParseIP(host).IsLoopback()}
	for _, named := range append([]string{config.Address}, config.Hosts...) {
		if name := (&url.URL{Host: named}).Hostname(); name != "" {
			own.names = append(own.names, name)
		}
	}
	if !own.loopback {
		log.Warnw("the API is plain HTTP and open to other machines: whoever can watch the network can read its token", "addr", listener.Addr())
	}
	if net.ParseIP(host).IsUnspecified() {
		host = "127.0.0.1"
	}
	closing, endStreams := context.WithCancel(context.Background())
	s := &Server{folder: dir, service: &service{
		closing: closing, pageKey: rand.Text(), url: "http://" + net.JoinHostPort(host, port), openMetrics: config.OpenMetrics, started: make(chan struct{}),
	}}
	if config.Address == "" {
		s.remember = port
	}
	s.http = newHTTPServer(newHandler(s.service, s.service.routes(), own))
	s.http.RegisterOnShutdown(endStreams)
	s.failed = make(chan error, 1)
	go func() {
		if err := s.http.Serve(netutil.LimitListener(listener, maxConnections)); !errors.Is(err, http.ErrServerClosed) {
			log.Errorw("the API has stopped", "err", err)
			s.failed <- fmt.Errorf("the API's listener has failed: check the machine's network, and start the peer again (%w)", err)
		}
	}()
	return s, nil
}

func newHTTPServer(handler http.Handler) *http.Server {
	return &http.Server{Handler: handler, ReadHeaderTimeout: readTimeout / 6, ReadTimeout: readTimeout}
}

func bind(dir folder.Folder, address string) (net.Listener, error) {
	listen := func(address string) (net.Listener, error) {
		return new(net.ListenConfig).Listen(context.Background(), "tcp", address)
	}
	if address == "" {
		if listener, err := listen(fmt.Sprintf("127.0.0.1:%d", dir.Port(portService, usualPort))); err == nil {
			return listener, nil
		}
		address = "127.0.0.1:0"
	}
	host, port, err := net.SplitHostPort(address)
	if _, badPort := strconv.ParseUint(port, 10, 16); err != nil || badPort != nil {
		return nil, errkind.Invalid("%q is not an address for the API: write it like 127.0.0.1:%d", address, usualPort)
	}
	if host == "" {
		address = "127.0.0.1:" + port
	}
	listener, err := listen(address)
	if err != nil {
		return nil, fmt.Errorf("the API cannot listen on %s: choose another address or port with --api, or stop what is using it (%w)", address, err)
	}
	return listener, nil
}

// URL is where a client on this machine finds the API.
func (s *Server) URL() string { return s.service.url }

// Link opens the web page, signed in.
func (s *Server) Link() string { return s.service.pageLink() }

// Serve starts answering for a peer, and tells the folder where.
func (s *Server) Serve(p *peer.Peer) error {
	if s.remember != "" {
		if err := s.folder.RememberPort(portService, s.remember); err != nil {
			return err
		}
	}
	token, err := s.folder.Announce(s.URL())
	if err == nil {
		s.service.start(p, token)
	}
	return err
}

// Failed yields an error if the listener ends before Close.
func (s *Server) Failed() <-chan error { return s.failed }

// Close stops listening.
func (s *Server) Close() (err error) {
	if s.service.hasStarted() {
		err = s.folder.Withdraw()
	}
	ctx, cancel := context.WithTimeout(context.Background(), drainTimeout)
	defer cancel()
	if s.http.Shutdown(ctx) == nil {
		return err
	}
	return errors.Join(err, s.http.Close())
}
