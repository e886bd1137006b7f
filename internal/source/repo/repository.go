package repo

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"strings"
	"sync"

	"github.com/opamx/opamx/internal/base/fault"
	"github.com/opamx/opamx/internal/base/limits"
	"github.com/opamx/opamx/internal/base/redact"
	"github.com/opamx/opamx/internal/host/platform"
	"github.com/opamx/opamx/internal/source/fetch"
	"github.com/opamx/opamx/opam"
)

// repository is one member of a Set.
type repository struct {
	spec    Spec
	options Options
	index   *index
	// rebuild makes the index again, once. Damage to some parts shows only when they are read.
	rebuild  func() (*index, error)
	previous string
	mirrors  []string
	// Messages are buffered so that they are printed in the manifest's order.
	warnings, announcements []string
}

// openRepository follows the redirects of repo files. It never returns nil.
func openRepository(ctx context.Context, spec Spec, options Options) (*repository, error) {
	r := &repository{spec: spec, options: options}
	url := spec.URL
	for range limits.Redirects + 1 {
		next, err := r.visit(ctx, url)
		if err != nil {
			return r, r.wrapError(err)
		} else if next == "" {
			return r, nil
		}
		url = next
	}
	return r, r.wrapError(fmt.Errorf("more redirects than the limit of %d", limits.Redirects))
}

func (r *repository) wrapError(err error) error {
	code := fault.CodeOf(err)
	if code == fault.Other {
		code = fault.Download
	}
	return fault.New(code, "cannot read the repository %q: %w", r.spec.Name, err)
}

// visit opens the repository at url, and returns where it redirects to, if anywhere.
func (r *repository) visit(ctx context.Context, url string) (redirect string, err error) {
	s, err := newStore(r.spec, url, r.options)
	if err != nil {
		return "", err
	}
	result, err := s.open(ctx)
	if err != nil {
		return "", err
	}
	r.index, r.previous = result.index, result.previous
	r.rebuild = sync.OnceValues(func() (*index, error) {
		if r.options.Warn != nil {
			r.options.Warn(fmt.Sprintf("the index of the repository %q is damaged, and is made again", r.spec.Name))
		}
		return s.rebuild(ctx)
	})
	if result.updateErr != nil {
		r.warnings = append(r.warnings, fmt.Sprintf("%v\n  the copy from %s is used instead", r.wrapError(result.updateErr), r.index.checkedAt.Format("2006-01-02")))
	}
	file, err := parseRepoFile(r.index.RepoFile)
	if err != nil {
		return "", err
	}
	env := r.variables()
	if targets := applicable(file.redirect, env); len(targets) > 0 {
		redirect = s.resolveAddress(targets[0])
		if strings.TrimRight(redirect, "/") != strings.TrimRight(url, "/") {
			return redirect, s.checkRedirect(redirect)
		}
	}
	if result.refreshed || fetch.IsLocal(s.location) {
		for _, problem := range r.index.Skipped {
			r.warnings = append(r.warnings, fmt.Sprintf("in the repository %q, skipped %s", r.spec.Name, problem))
		}
	}
	if result.refreshed {
		r.announcements = applicable(file.announce, env)
	}
	for _, mirror := range file.mirrors {
		mirror = s.resolveAddress(mirror)
		if mirror != "" {
			r.mirrors = append(r.mirrors, redact.URL(mirror))
		}
	}
	return "", nil
}

func (r *repository) variables() opam.Env {
	return r.options.Variables.With(opam.Variables{"opam-version": opam.String(platform.OpamVersion)})
}

func (r *repository) report() {
	for _, warning := range r.warnings {
		if r.options.Warn != nil {
			r.options.Warn(warning)
		}
	}
	for _, text := range r.announcements {
		if r.options.Announce != nil {
			r.options.Announce(fmt.Sprintf("the repository %q says: %s", r.spec.Name, strings.TrimSpace(text)))
		}
	}
}

// readOrRebuild returns what read finds in the index, which is rebuilt if it proves damaged.
func readOrRebuild[T any](r *repository, read func(*index) (T, error)) (T, error) {
	value, err := readChecked(r.index, read)
	if !errors.Is(err, damaged{}) {
		return value, err
	}
	x, err := r.rebuild()
	if err == nil && x.Revision != r.index.Revision {
		err = errors.New("its index was damaged and it has changed since; run the command again")
	}
	if err != nil {
		return value, r.wrapError(err)
	}
	return readChecked(x, read)
}

// readChecked turns a number that points outside its pool into an error. The CRC rules that
// out for an index of this format, but not for one that only claims to be.
func readChecked[T any](x *index, read func(*index) (T, error)) (value T, err error) {
	defer func() {
		if recover() != nil {
			err = damaged{}
		}
	}()
	return read(x)
}

func (r *repository) versions(name string) ([]*opam.Package, error) {
	return readOrRebuild(r, func(x *index) ([]*opam.Package, error) { return x.versions(name), nil })
}

func (r *repository) definition(name string, version opam.Version) (*opam.Package, error) {
	return readOrRebuild(r, func(x *index) (*opam.Package, error) { return x.definition(name, version) })
}

// summary gives the bare name and version if the index is damaged beyond repair.
func (r *repository) summary(name string) (Summary, bool) {
	summary, _ := readOrRebuild(r, func(x *index) (Summary, error) { return x.summary(name) })
	return summary, summary.Name != ""
}

// repoFile is the file "repo" at the top of a repository.
type repoFile struct {
	legacy             bool
	redirect, announce []opam.Guarded
	mirrors            []string
}

func parseRepoFile(data []byte) (repoFile, error) {
	f, err := opam.Parse("repo", data)
	if err != nil {
		return repoFile{}, err
	}
	var file repoFile
	var errs [3]error
	format := opam.Version("1.2")
	if field := f.Field("opam-version"); field != nil {
		format = opam.Version(field.Value.Text)
	}
	if format.Compare("3~") >= 0 {
		return file, fmt.Errorf("its format, %s, is newer than this opamx reads; upgrade opamx", format)
	}
	file.legacy = format.Compare("2~") < 0
	file.redirect, errs[0] = f.Guarded("redirect")
	file.announce, errs[1] = f.Guarded("announce")
	file.mirrors, errs[2] = f.Strings("archive-mirrors")
	return file, errors.Join(errs[:]...)
}

func applicable(items []opam.Guarded, env opam.Env) []string {
	var texts []string
	for _, item := range items {
		if item.Filter.Holds(env) {
			texts = append(texts, item.Text)
		}
	}
	return texts
}

// resolveAddress resolves a repo file's address, which may be relative to the repository's top.
// It keeps the spelling of the repository's URL, and gives "" where that has no folders.
func (s *store) resolveAddress(address string) string {
	if first, _, _ := strings.Cut(address, "/"); strings.Contains(first, ":") {
		return address
	}
	top := s.url
	if s.location.IsVCS() {
		return ""
	} else if s.isArchive() {
		top = "." // of a bare file name
		if at := strings.LastIndexByte(s.url, '/'); at >= 0 {
			top = s.url[:at]
		}
	}
	switch address = strings.Trim(address, "/"); {
	case s.location.Backend == opam.Local && !strings.Contains(top, "://"):
		return filepath.Join(top+"/", address)
	case s.location.Backend == opam.HTTP:
		return cleanURL(fetch.Join(top, address))
	}
	return fetch.Join(top, address)
}

// cleanURL resolves the dots in a URL's path, which is a client's job.
func cleanURL(url string) string {
	scheme, rest, _ := strings.Cut(url, "://")
	host, path, _ := strings.Cut(rest, "/")
	return scheme + "://" + host + filepath.Clean("/"+path)
}

// checkRedirect keeps a remote repository from having files of this machine read into a
// lock, and from giving up TLS.
func (s *store) checkRedirect(target string) error {
	if target == "" {
		return errors.New("a repository under version control cannot redirect to a relative address")
	}
	u, err := s.client.Locate(target)
	switch {
	case err != nil:
		return err
	case fetch.IsLocal(u) && !fetch.IsLocal(s.location):
		return fmt.Errorf("it redirects to %s, on this machine, which a remote repository may not do", target)
	case strings.HasPrefix(s.location.Address, "https:") && strings.HasPrefix(u.Address, "http:"):
		return fmt.Errorf("it redirects from https to %s", redact.URL(target))
	}
	return nil
}
