package reposerver

import (
	"context"
	"crypto/tls"
	"log"
	"net"
	"net/http"
	"strings"
	"time"

	"github.com/opamx/opamx/internal/base/fault"
	"github.com/opamx/opamx/internal/base/limits"
	"github.com/opamx/opamx/internal/cli/ui"
)

// grace is how long running requests may take to finish once the server is told to stop.
const grace = 5 * time.Second

// Listener is a socket that is ready to serve.
type Listener struct {
	net.Listener
	// URL is the socket's address, with the port that it got.
	URL string
	// Exposed is set if other machines can reach it without TLS.
	Exposed bool
}

// Listen opens host:port, with TLS if a certificate is given.
func Listen(address, certificateFile, keyFile string) (*Listener, error) {
	var secure *tls.Config
	if certificateFile != "" {
		certificate, err := tls.LoadX509KeyPair(certificateFile, keyFile)
		if err != nil {
			return nil, fault.New(fault.Usage, "cannot use the TLS certificate: %w", err)
		}
		secure = &tls.Config{Certificates: []tls.Certificate{certificate}, MinVersion: tls.VersionTLS12}
	}
	socket, err := net.Listen("tcp", address)
	if err != nil {
		return nil, fault.New(fault.Other, "cannot %w", err).WithHint("choose another address with --listen HOST:PORT")
	}
	bound := socket.Addr().String()
	if secure != nil {
		return &Listener{Listener: tls.NewListener(socket, secure), URL: "https://" + bound}, nil
	}
	host, _, _ := net.SplitHostPort(bound)
	return &Listener{Listener: socket, URL: "http://" + bound, Exposed: !isLoopback(host)}, nil
}

func isLoopback(host string) bool { return host == "localhost" || net.ParseIP(host).IsLoopback() }

// Serve answers requests until ctx ends.
func (s *Server) Serve(ctx context.Context, listener net.Listener) error {
	server := &http.Server{
		Handler:           s,
		ReadHeaderTimeout: min(limits.HeaderTime, s.Timeout),
		ReadTimeout:       s.Timeout,
		WriteTimeout:      s.Timeout + grace,
		IdleTimeout:       limits.Stall,
		MaxHeaderBytes:    64 << 10,
		ErrorLog:          log.New(debugLog{s.ui}, "", 0),
	}
	failed := make(chan error, 1)
	go func() { failed <- server.Serve(listener) }()
	select {
	case err := <-failed:
		return err
	case <-ctx.Done():
	}
	deadline, cancel := context.WithTimeout(context.WithoutCancel(ctx), grace)
	defer cancel()
	_ = server.Shutdown(deadline)
	return server.Close()
}

type debugLog struct{ ui *ui.Printer }

func (l debugLog) Write(line []byte) (int, error) {
	l.ui.Debugf("%s", strings.TrimSpace(string(line)))
	return len(line), nil
}
