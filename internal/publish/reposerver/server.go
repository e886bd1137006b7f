package reposerver

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"io/fs"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/opamx/opamx/internal/base/limits"
	"github.com/opamx/opamx/internal/cli/ui"
	"github.com/opamx/opamx/internal/publish/admin"
	"github.com/opamx/opamx/opam"
)

// Options configures a Server.
type Options struct {
	// Token is what uploads must present. Without one the server is read-only.
	Token string
	// URL is the server's address in published definitions; by default, the one that the publisher used.
	URL string
	// MaxUploadBytes and Timeout bound a request; zero is the default.
	MaxUploadBytes int64
	Timeout        time.Duration
}

// IsPublicURL reports whether address can be Options.URL: http or https, without credentials.
func IsPublicURL(address string) bool {
	u, err := url.Parse(address)
	return err == nil && (u.Scheme == "http" || u.Scheme == "https") && u.Host != "" && u.User == nil
}

// Server serves one folder.
type Server struct {
	Options
	store *store
	ui    *ui.Printer
	mux   *http.ServeMux
}

// Open reads dir or, for a server that takes uploads, creates it if need be.
func Open(ctx context.Context, dir string, o Options, printer *ui.Printer) (*Server, error) {
	o.MaxUploadBytes, o.Timeout = cmp.Or(o.MaxUploadBytes, limits.UploadBytes), cmp.Or(o.Timeout, limits.RequestTime)
	st, err := openStore(ctx, dir, o.Token != "", func(text string) { printer.Warnf("%s", text) })
	if err != nil {
		return nil, err
	}
	s := &Server{Options: o, store: st, ui: printer, mux: http.NewServeMux()}
	for pattern, handler := range map[string]func(http.ResponseWriter, *http.Request) error{
		"GET /{$}":                                      s.list,
		"GET /" + admin.IndexFile:                       s.index,
		"GET /repo":                                     s.file,
		"GET /packages/":                                s.file,
		"GET /" + admin.CacheFolder + "/":               s.file,
		"GET /archives/{file}":                          s.archive,
		"GET " + apiRoot:                                s.info,
		"GET " + apiRoot + "/packages":                  s.list,
		"GET " + apiRoot + "/packages/{name}":           s.versions,
		"GET " + apiRoot + "/packages/{name}/{version}": s.definition,
		"PUT " + apiRoot + "/packages/{name}/{version}": s.upload,
	} {
		s.mux.HandleFunc(pattern, func(w http.ResponseWriter, r *http.Request) { s.answerFailure(w, r, handler(w, r)) })
	}
	return s, nil
}

// Close lets another server take uploads into the folder.
func (s *Server) Close() { s.store.unlock() }

func (s *Server) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	s.ui.Debugf("%s %q from %s", r.Method, r.URL.Path, r.RemoteAddr)
	w.Header().Set("X-Content-Type-Options", "nosniff")
	s.mux.ServeHTTP(w, r)
}

// answerFailure tells the client of a refusal, but only the operator of any other error, which may name files.
func (s *Server) answerFailure(w http.ResponseWriter, r *http.Request, err error) {
	if err == nil {
		return
	}
	answer, ok := errors.AsType[*refusal](err)
	if !ok {
		s.ui.Warnf("%s %q failed: %v", r.Method, r.URL.Path, err)
		answer = &refusal{http.StatusInternalServerError, "the server failed; its log says why"}
	} else if r.Method == http.MethodPut {
		s.ui.Statusf("Refused an upload from %s: %q", r.RemoteAddr, answer.Message)
	}
	_ = reply(w, answer.status, answer)
}

// reply never fails: a client that has gone cannot be told so.
func reply(w http.ResponseWriter, status int, body any) error {
	w.Header().Set("Content-Type", "application/json")
	w.Header().Set("Cache-Control", "no-store")
	w.WriteHeader(status)
	encoder := json.NewEncoder(w)
	encoder.SetEscapeHTML(false)
	_ = encoder.Encode(body)
	return nil
}

func (s *Server) info(w http.ResponseWriter, _ *http.Request) error {
	return reply(w, http.StatusOK, info{s.Token != "", s.MaxUploadBytes})
}

func (s *Server) list(w http.ResponseWriter, r *http.Request) error {
	return reply(w, http.StatusOK, map[string][]listing{"packages": s.store.current(r.Context()).listings})
}

func (s *Server) versions(w http.ResponseWriter, r *http.Request) error {
	listings := s.store.current(r.Context()).listings
	at, found := slices.BinarySearchFunc(listings, r.PathValue("name"), func(l listing, name string) int { return cmp.Compare(l.Name, name) })
	if !found {
		return notFound("such package")
	}
	return reply(w, http.StatusOK, listings[at])
}

func (s *Server) definition(w http.ResponseWriter, r *http.Request) error {
	p := s.store.current(r.Context()).find(r.PathValue("name"), opam.Version(r.PathValue("version")))
	if p == nil {
		return notFound("such version")
	}
	return reply(w, http.StatusOK, releaseOf(p))
}

func releaseOf(p *opam.Package) release {
	r := release{Name: p.Name, Version: string(p.Version), Opam: p.String()}
	if p.Source != nil {
		r.Archive = p.Source.URL
		for _, sum := range p.Source.Checksums {
			r.Checksums = append(r.Checksums, sum.String())
		}
	}
	return r
}

func (s *Server) index(w http.ResponseWriter, r *http.Request) error {
	c := s.store.current(r.Context())
	w.Header().Set("Content-Type", "application/gzip")
	w.Header().Set("Cache-Control", "no-cache")
	w.Header().Set("ETag", c.etag)
	http.ServeContent(w, r, "", time.Time{}, bytes.NewReader(c.index))
	return nil
}

func (s *Server) archive(w http.ResponseWriter, r *http.Request) error {
	name, version, _ := strings.Cut(strings.TrimSuffix(r.PathValue("file"), ".tar.gz"), ".")
	p := s.store.current(r.Context()).find(name, opam.Version(version))
	if p == nil || p.Source == nil || len(p.Source.Checksums) == 0 {
		return notFound("such archive")
	}
	return s.send(w, r, admin.CacheFolder, p.Source.Checksums[0].Path())
}

func (s *Server) file(w http.ResponseWriter, r *http.Request) error {
	folder, name, nested := strings.Cut(r.URL.Path[1:], "/")
	if !nested {
		folder, name = ".", folder
	}
	return s.send(w, r, folder, name)
}

// send serves a regular file, and follows no link out of its folder.
func (s *Server) send(w http.ResponseWriter, r *http.Request, folder, name string) error {
	if !fs.ValidPath(name) || strings.HasPrefix(name, ".") {
		return notFound("such file")
	}
	file, err := os.OpenInRoot(filepath.Join(s.store.dir, folder), name)
	if err != nil {
		return notFound("such file")
	}
	defer file.Close()
	stat, err := file.Stat()
	if err != nil || !stat.Mode().IsRegular() {
		return notFound("such file")
	}
	w.Header().Set("Content-Type", "application/octet-stream")
	http.ServeContent(w, r, "", stat.ModTime(), file)
	return nil
}
