package reposerver

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"mime/multipart"
	"net/http"
	"os"
	"path"
	"path/filepath"
	"strings"

	"github.com/klauspost/compress/gzip"

	"github.com/opamx/opamx/internal/base/fsutil"
	"github.com/opamx/opamx/internal/base/limits"
	"github.com/opamx/opamx/internal/opamfile/pkgdef"
	"github.com/opamx/opamx/internal/publish/lint"
	"github.com/opamx/opamx/internal/source/archive"
	"github.com/opamx/opamx/opam"
)

// upload decides all that it can from the headers, before it reads any of the body.
func (s *Server) upload(w http.ResponseWriter, r *http.Request) error {
	token, _ := strings.CutPrefix(r.Header.Get("Authorization"), "Bearer ")
	name, version, key := r.PathValue("name"), opam.Version(r.PathValue("version")), r.Header.Get(keyHeader)
	switch err := checkID(name, version); {
	case s.Token == "":
		w.Header().Set("Allow", "GET, HEAD")
		return refuse(http.StatusMethodNotAllowed, "this server is read-only")
	case !matches(token, hashOf(s.Token)):
		w.Header().Set("WWW-Authenticate", "Bearer")
		return refuse(http.StatusUnauthorized, "this is not the server's upload token")
	case err != nil:
		return refuse(http.StatusBadRequest, "%v", err)
	case r.ContentLength > s.MaxUploadBytes:
		return s.tooLarge()
	}
	if _, err := s.store.admit(s.store.current(r.Context()), name, version, key); err != nil {
		return err
	}
	stage, err := os.MkdirTemp(s.store.private("uploads"), "")
	if err != nil {
		return err
	}
	defer os.RemoveAll(stage)
	r.Body = http.MaxBytesReader(w, r.Body, s.MaxUploadBytes)
	ctx, cancel := context.WithTimeout(r.Context(), s.Timeout)
	defer cancel()
	p, err := s.receive(ctx, r, pkgdef.Files{Path: "opam", Name: name, Version: version}, filepath.Join(stage, "archive"))
	if err != nil {
		return err
	}
	answer := releaseOf(p)
	if answer.Key, err = s.store.commit(ctx, p, stage, key); err != nil {
		return err
	}
	s.ui.Statusf("Published %s from %s", p.ID(), r.RemoteAddr)
	return reply(w, http.StatusCreated, answer)
}

func checkID(name string, version opam.Version) error {
	if len(name)+1+len(version) > limits.PackageID {
		return fmt.Errorf("name and version are longer than the limit of %d characters", limits.PackageID)
	}
	if strings.HasPrefix(name, "-") || strings.Trim(string(version), ".") == "" {
		return fmt.Errorf("%q cannot name a package", name+"."+string(version))
	}
	if err := opam.CheckName(name); err != nil {
		return err
	}
	return version.Check()
}

func (s *Server) tooLarge() error {
	return refuse(http.StatusRequestEntityTooLarge, "the upload is larger than this server's limit of %d bytes", s.MaxUploadBytes)
}

// receive stores the archive at file, and returns the definition as it will be published.
func (s *Server) receive(ctx context.Context, r *http.Request, files pkgdef.Files, file string) (*opam.Package, error) {
	form, err := r.MultipartReader()
	var sum opam.Checksum
	if err == nil {
		files.Opam, sum, err = readForm(form, file)
	}
	if _, ok := errors.AsType[*http.MaxBytesError](err); ok {
		return nil, s.tooLarge()
	} else if _, ours := errors.AsType[*fs.PathError](err); ours {
		return nil, err
	} else if err != nil {
		return nil, refuse(http.StatusBadRequest, "the upload is incomplete or malformed: %v", err)
	}
	p, err := publishable(files)
	if err != nil {
		return nil, refuse(http.StatusUnprocessableEntity, "%v", err)
	}
	if err := checkArchive(ctx, file); err != nil {
		return nil, refuse(http.StatusUnprocessableEntity, "the archive is unusable: %s", strings.ReplaceAll(err.Error(), file, "it"))
	}
	base := "http://" + r.Host
	if r.TLS != nil {
		base = "https://" + r.Host
	}
	p.Source = &opam.Source{URL: strings.TrimSuffix(cmp.Or(s.URL, base), "/") + "/archives/" + p.ID() + ".tar.gz", Checksums: []opam.Checksum{sum}}
	return p, nil
}

// readForm reads the parts "opam" and "archive", up to the closing boundary that proves them whole.
func readForm(form *multipart.Reader, file string) (definition []byte, sum opam.Checksum, err error) {
	for {
		part, err := form.NextRawPart()
		switch {
		case err == io.EOF && (definition == nil || sum.Hex == ""): //nolint:errorlint // a wrapped EOF is a body that was cut off
			return nil, sum, errors.New(`it needs the parts "opam" and "archive"`)
		case err == io.EOF: //nolint:errorlint // likewise
			return definition, sum, nil
		case err != nil:
		case part.FormName() == "opam" && definition == nil:
			definition, err = io.ReadAll(io.LimitReader(part, limits.DefinitionBytes+1))
		case part.FormName() == "archive" && sum.Hex == "":
			hash := sha256.New()
			err = fsutil.Replace(file, 0o644, func(w io.Writer) error {
				_, err := io.Copy(io.MultiWriter(w, hash), part)
				return err
			})
			sum = opam.Checksum{Algorithm: "sha256", Hex: hex.EncodeToString(hash.Sum(nil))}
		default:
			err = fmt.Errorf("unexpected part %q", part.FormName())
		}
		if err != nil {
			return nil, sum, err
		}
	}
}

// publishable returns a definition that passes lint and is of the version that files names.
func publishable(files pkgdef.Files) (*opam.Package, error) {
	if findings := lint.Errors(lint.Definition(files)); len(findings) > 0 {
		return nil, lintFailure(findings)
	}
	p, _, err := pkgdef.Parse(pkgdef.Files{Path: files.Path, Opam: files.Opam})
	if err != nil {
		return nil, err
	}
	p.Name, p.Version = cmp.Or(p.Name, files.Name), cmp.Or(p.Version, files.Version)
	switch {
	case p.Name != files.Name || p.Version != files.Version:
		return nil, fmt.Errorf("the definition is of %s, not of %s.%s", p.ID(), files.Name, files.Version)
	case p.HasFlag("conf"):
		return nil, errors.New("a package with the flag conf has no archive to publish")
	}
	return p, nil
}

func lintFailure(findings []lint.Finding) error {
	lines := []string{"the definition does not pass lint"}
	for _, f := range findings {
		lines = append(lines, f.String())
	}
	return errors.New(strings.Join(lines, "\n  "))
}

// checkArchive accepts a whole .tar.gz that holds something, all of it inside the folder it is unpacked into.
func checkArchive(ctx context.Context, file string) error {
	entries, links := 0, map[string]bool{}
	err := archive.Walk(ctx, file, func(e archive.Entry) error {
		for dir := path.Dir(e.Path); dir != "."; dir = path.Dir(dir) {
			if links[dir] {
				return fmt.Errorf("%q lies behind the link %q", e.Path, dir)
			}
		}
		entries++
		if e.Mode&fs.ModeSymlink != 0 {
			links[e.Path] = true
		}
		return nil
	})
	if err != nil {
		return err
	}
	if entries == 0 {
		return errors.New("it is empty")
	}
	return checkGzip(file)
}

// checkGzip reads up to the checksum at the very end, which listing the entries does not reach.
func checkGzip(file string) error {
	compressed, err := os.Open(file)
	if err != nil {
		return err
	}
	defer compressed.Close()
	content, err := gzip.NewReader(compressed)
	if err != nil {
		return errors.New("it is not a .tar.gz")
	}
	_, err = io.CopyN(io.Discard, content, limits.UnpackedBytes)
	switch {
	case errors.Is(err, io.EOF):
		return nil
	case err != nil:
		return err
	}
	return fmt.Errorf("it unpacks to more than the limit of %d GiB", limits.UnpackedBytes>>30)
}
