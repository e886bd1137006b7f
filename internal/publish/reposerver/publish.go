package reposerver

import (
	"context"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"mime/multipart"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/opamx/opamx/internal/base/fault"
	"github.com/opamx/opamx/internal/base/fsutil"
	"github.com/opamx/opamx/internal/base/limits"
	"github.com/opamx/opamx/internal/base/redact"
	"github.com/opamx/opamx/internal/cli/session"
	"github.com/opamx/opamx/internal/cli/ui"
	"github.com/opamx/opamx/internal/host/proxy"
	"github.com/opamx/opamx/opam"
	"github.com/opamx/opamx/project"
)

// The variables that hold secrets, for machines that keep no files.
const (
	tokenVariable = "OPAMX_UPLOAD_TOKEN"
	keyVariable   = "OPAMX_PUBLISH_KEY"
)

// Request tells Publish what to send, and where.
type Request struct {
	// Member may be empty if the project has only one.
	Member string
	// Version replaces the member's own.
	Version string
	// Server is a URL, or the name of one of the project's repositories.
	Server             string
	TokenFile, KeyFile string
	// AllowHTTP lets the secrets go to another machine without TLS.
	AllowHTTP bool
}

// Result is a published version or, in a dry run, one that would be.
type Result struct {
	Name     string   `json:"name"`
	Version  string   `json:"version"`
	Server   string   `json:"server"`
	Checksum string   `json:"checksum"`
	Files    []string `json:"files"`
	// KeyFile holds the new key, if this upload claimed the name.
	KeyFile string `json:"key_file,omitempty"`
}

// Publish lints, packs and uploads a member, and keeps the key that a first upload returns.
func Publish(ctx context.Context, s *session.Session, p *project.Project, req Request) (*Result, error) {
	server, err := serverURL(p, req)
	if err != nil {
		return nil, err
	}
	member, err := chooseMember(p, req.Member)
	if err != nil {
		return nil, err
	}
	definition, err := releaseDefinition(s.UI, p.Root, member, opam.Version(req.Version))
	if err != nil {
		return nil, err
	}
	body, err := os.CreateTemp("", "opamx-publish")
	if err != nil {
		return nil, err
	}
	defer body.Close()
	_ = os.Remove(body.Name()) // the open file lives on, and no exit leaves it behind
	result := &Result{Name: definition.Name, Version: string(definition.Version), Server: server.String()}
	form := multipart.NewWriter(body)
	dir := filepath.Join(p.Root, member.Dir)
	if err := result.writeForm(ctx, form, dir, definition); err != nil {
		return nil, err
	}
	if err := checkNotPacked(dir, result.Files, req.TokenFile, req.KeyFile); err != nil || s.DryRun {
		return result, err
	}
	if s.Offline {
		return nil, fault.New(fault.Usage, "cannot publish with --offline").WithHint("to see what would be sent, use --dry-run")
	}
	keyFile := keyPath(server, definition.Name)
	header, err := credentials(req, keyFile)
	if err != nil {
		return nil, err
	}
	header.Set("Content-Type", form.FormDataContentType())
	answer, err := send(ctx, server.JoinPath(apiRoot, "packages", result.Name, result.Version), header, body)
	if err != nil {
		return nil, fault.New(fault.Other, "cannot publish %s to %s: %w", definition.ID(), server, err).WithHint("%s", hintFor(err, keyFile))
	}
	if answer.Key == "" {
		return result, nil
	}
	if err := fsutil.WriteFile(keyFile, []byte(answer.Key+"\n"), 0o600); err != nil {
		return nil, fault.New(fault.Other, "%s is published, but its key could not be kept: %w", definition.ID(), err).
			WithHint("to get a new key with the next version, delete %s/keys/%s on the server", privateFolder, definition.Name)
	}
	result.KeyFile = keyFile
	return result, nil
}

func serverURL(p *project.Project, req Request) (*url.URL, error) {
	address := req.Server
	for _, repository := range p.Manifest.Repositories {
		if repository.Name == req.Server && repository.Line != 0 {
			address = repository.URL
		}
	}
	u, err := url.Parse(strings.TrimRight(address, "/"))
	switch {
	case err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Host == "":
		return nil, fault.New(fault.Usage, "cannot publish to %q: it is not an http(s) URL, or a repository of the project that has one", redact.URL(address))
	case u.Scheme == "http" && !isLoopback(u.Hostname()) && !req.AllowHTTP:
		return nil, fault.New(fault.Usage, "the token and the key would travel to %s unencrypted", u.Host).WithHint("use https, or pass --allow-http on a network that you trust")
	}
	return &url.URL{Scheme: u.Scheme, Host: u.Host, Path: u.Path}, nil
}

func (r *Result) writeForm(ctx context.Context, form *multipart.Writer, dir string, p *opam.Package) error {
	if err := form.WriteField("opam", p.String()); err != nil {
		return err
	}
	part, err := form.CreateFormFile("archive", p.ID()+".tar.gz")
	if err != nil {
		return err
	}
	hash := sha256.New()
	if r.Files, err = pack(ctx, io.MultiWriter(part, hash), dir, p); err != nil {
		return err
	}
	r.Checksum = fmt.Sprintf("sha256=%x", hash.Sum(nil))
	return form.Close()
}

// credentials also makes sure that a new key will have somewhere to go.
func credentials(req Request, keyFile string) (http.Header, error) {
	token, err := secretFrom(tokenVariable, req.TokenFile)
	if err != nil {
		return nil, err
	}
	key, err := secretFrom(keyVariable, req.KeyFile)
	if err == nil && key == "" && fsutil.Exists(keyFile) {
		key, err = ReadSecret(keyFile)
	}
	if err != nil {
		return nil, err
	}
	if token == "" {
		return nil, fault.New(fault.Usage, "publishing needs the server's upload token").WithHint("set %s, or pass --token-file", tokenVariable)
	}
	header := http.Header{"Authorization": {"Bearer " + token}}
	if key != "" {
		header.Set(keyHeader, key)
	} else if err := os.MkdirAll(filepath.Dir(keyFile), 0o700); err != nil {
		return nil, fmt.Errorf("there is nowhere to keep the package's key: %w", err)
	}
	return header, nil
}

// send follows no redirect, which would hand the secrets to another address, and never retries.
func send(ctx context.Context, target *url.URL, header http.Header, body *os.File) (*release, error) {
	size, err := body.Seek(0, io.SeekCurrent)
	if err != nil {
		return nil, err
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodPut, target.String(), io.NewSectionReader(body, 0, size))
	if err != nil {
		return nil, err
	}
	request.Header, request.ContentLength = header, size
	header.Set("Expect", "100-continue")
	client := http.Client{
		Transport:     &http.Transport{Proxy: proxy.FromEnvironment, ExpectContinueTimeout: 5 * time.Second, DisableKeepAlives: true},
		Timeout:       limits.RequestTime,
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}
	response, err := client.Do(request)
	if err != nil {
		if failed, ok := errors.AsType[*url.Error](err); ok {
			return nil, failed.Err
		}
		return nil, err
	}
	defer response.Body.Close()
	decoder := json.NewDecoder(io.LimitReader(response.Body, 2*limits.DefinitionBytes))
	if answer := (&release{}); response.StatusCode == http.StatusCreated && decoder.Decode(answer) == nil && answer.Name != "" {
		return answer, nil
	}
	if r := (refusal{}); decoder.Decode(&r) == nil && r.Message != "" {
		return nil, refuse(response.StatusCode, "%s", ui.Plain(r.Message))
	}
	return nil, fmt.Errorf("it answered %s, which `opamx serve` would not", ui.Plain(response.Status))
}

func hintFor(err error, keyFile string) string {
	r, ok := errors.AsType[*refusal](err)
	if !ok {
		return ""
	}
	switch r.status {
	case http.StatusForbidden:
		return fmt.Sprintf("get the key from the name's first publisher, and put it in %s or in %s", keyVariable, keyFile)
	case http.StatusMethodNotAllowed:
		return "start the server with --token-file"
	case http.StatusRequestEntityTooLarge:
		return "see what is packed with --dry-run, and list in .gitignore what need not be"
	}
	return ""
}
