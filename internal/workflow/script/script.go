// Package script runs single-file programs: OCaml files whose first comment, the header, is
// (* opamx ... *) and holds a manifest. Each has a temporary environment, in which dune compiles it.
package script

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/opamx/opamx/internal/base/fault"
	"github.com/opamx/opamx/internal/base/fsutil"
	"github.com/opamx/opamx/internal/base/limits"
	"github.com/opamx/opamx/internal/base/textfile"
	"github.com/opamx/opamx/internal/cli/session"
	"github.com/opamx/opamx/internal/workflow/locking"
	"github.com/opamx/opamx/lock"
	"github.com/opamx/opamx/opam"
	"github.com/opamx/opamx/project"
)

const byteOrderMark = "\xef\xbb\xbf"

// Script is a single-file program.
type Script struct {
	// Name is the file as the user named it, and Path its physical path.
	Name, Path string
	// Source is the file's content, less a byte-order mark.
	Source []byte
	// Saved is what the file held when it was read.
	Saved []byte
	// start and end are the offsets of the header's TOML.
	start, end int
}

// Is reports whether a command's name stands for a script: an .ml file with a header, or the
// path of a file whose "#!" line starts opamx. It reads no file for an ordinary name.
func Is(name string) bool {
	isOCaml := strings.HasSuffix(name, ".ml")
	if !isOCaml && !strings.Contains(name, "/") {
		return false
	}
	if info, err := os.Stat(name); err != nil || !info.Mode().IsRegular() {
		return false
	}
	f, err := os.Open(name)
	if err != nil {
		return false
	}
	defer f.Close()
	const shebangBytes = 512
	limit := int64(shebangBytes)
	if isOCaml {
		limit = limits.DefinitionBytes
	}
	source, _ := io.ReadAll(io.LimitReader(f, limit))
	_, _, hasHeader := findHeader(source)
	return isOCaml && hasHeader || startsOpamx(source)
}

// Read reads a script, which must have a header.
func Read(name string) (*Script, error) { return read(name, false) }

// ReadForEditing is Read, except that a file without a header is given an empty one.
func ReadForEditing(name string) (*Script, error) { return read(name, true) }

func read(name string, addHeader bool) (*Script, error) {
	saved, err := textfile.Read(name, limits.DefinitionBytes)
	if err != nil {
		return nil, fault.New(fault.Usage, "cannot read the script: %w", err)
	}
	path, err := filepath.Abs(name)
	if err != nil {
		return nil, err
	}
	if path, err = filepath.EvalSymlinks(path); err != nil {
		return nil, err
	}
	sc := &Script{Name: name, Path: path, Saved: saved, Source: bytes.TrimPrefix(saved, []byte(byteOrderMark))}
	if bytes.IndexByte(sc.Source[:min(len(sc.Source), 4)], 0) >= 0 {
		return nil, fault.New(fault.Usage, "%s:1: this is not text that OCaml reads", name).WithHint("save it as UTF-8")
	}
	if _, _, found := findHeader(sc.Source); !found && addHeader {
		sc.Source = withHeader(sc.Source)
	}
	var found bool
	sc.start, sc.end, found = findHeader(sc.Source)
	switch {
	case !found:
		return nil, fault.New(fault.Usage, "%s:1: the first comment is not (* opamx ... *)", name).
			WithHint("put (* opamx *) at the top, or run `opamx add --script %s PKG`", name)
	case sc.end < 0:
		return nil, fault.New(fault.Usage, "%s:%d: the comment (* opamx is not closed", name, sc.firstLine()).WithHint("end it with *)")
	}
	return sc, nil
}

func (sc *Script) firstLine() int { return 1 + bytes.Count(sc.Source[:sc.start], []byte("\n")) }

// Header returns the TOML of the header.
func (sc *Script) Header() []byte { return bytes.TrimRight(sc.Source[sc.start:sc.end], " \t") }

// SetHeader replaces the TOML of the header, in memory.
func (sc *Script) SetHeader(text []byte) {
	old := sc.Header()
	if len(old) == 0 && len(text) > 0 && text[0] != '\n' && text[0] != '\r' {
		text = slices.Concat([]byte("\n"), text)
	}
	sc.Source = slices.Concat(sc.Source[:sc.start], text, sc.Source[sc.start+len(old):])
	sc.end += len(text) - len(old)
}

// LockPath returns the place of the script's lock, which may not exist.
func (sc *Script) LockPath() string { return sc.Path + ".lock" }

// Project returns the project that the header describes. It lies in the script's folder, has no
// members, and depends on dune.
func (sc *Script) Project() (*project.Project, error) {
	// The blank lines give errors the script's own line numbers.
	m, err := project.Parse(sc.Name, slices.Concat(bytes.Repeat([]byte("\n"), sc.firstLine()-1), sc.Header()))
	if err != nil {
		return nil, err
	}
	if len(m.Environments) > 0 {
		return nil, fault.New(fault.Usage, "%s:%d: a script cannot have [environments]", sc.Name, sc.firstLine()).WithHint("name one compiler under [project]")
	}
	for _, table := range slices.AppendSeq([][]project.Dependency{m.Dependencies, m.Tools, m.Constraints, m.Overrides}, maps.Values(m.Groups)) {
		for i, d := range table {
			table[i].Origin = fmt.Sprintf("%s:%d", sc.Name, d.Line)
		}
	}
	if m.Compiler != nil {
		m.Compiler.Origin = fmt.Sprintf("%s:%d", sc.Name, m.Compiler.Line)
	}
	if !slices.ContainsFunc(m.Dependencies, func(d project.Dependency) bool { return d.Name == dune }) {
		m.Dependencies = append(m.Dependencies, project.Dependency{Name: dune, Constraint: opam.Bound(opam.GreaterEqual, duneLanguage), Origin: fmt.Sprintf("%s:%d", sc.Name, sc.firstLine())})
	}
	return &project.Project{Root: filepath.Dir(sc.Path), Manifest: m, Watched: []string{sc.Path, sc.LockPath()}}, nil
}

// Solve returns the script's project and its lock, which it does not save. Unless o has a previous
// lock, it starts from the one beside the script.
func (sc *Script) Solve(ctx context.Context, s *session.Session, o locking.Options) (*project.Project, *locking.Result, error) {
	p, err := sc.Project()
	if err != nil {
		return nil, nil, err
	}
	if o.Previous == nil {
		o.Previous, err = lock.Read(sc.LockPath())
	}
	switch {
	case errors.Is(err, fs.ErrNotExist) && (o.Locked || o.Frozen):
		return nil, nil, sc.lockError("does not exist")
	case errors.Is(err, fs.ErrNotExist):
		o.Previous = &lock.Lock{} // or that of a project in the same folder would be read
	case err != nil:
		return nil, nil, err
	}
	o.NoWrite = true
	locked, err := locking.Ensure(ctx, s, p, o)
	if o.Locked && fault.CodeOf(err) == fault.Stale {
		return nil, nil, sc.lockError("is out of date")
	}
	return p, locked, err
}

func (sc *Script) lockError(state string) error {
	return fault.New(fault.Stale, "%s.lock %s", sc.Name, state).WithHint("run `opamx lock --script %s`", sc.Name)
}

// Lock solves a script as o asks, and saves the lock beside it.
func Lock(ctx context.Context, s *session.Session, name string, o locking.Options) (*locking.Result, error) {
	sc, err := Read(name)
	if err != nil {
		return nil, err
	}
	_, locked, err := sc.Solve(ctx, s, o)
	if err != nil || s.DryRun || !locked.Changed {
		return locked, err
	}
	return locked, fsutil.SaveUserFile(sc.LockPath(), locked.Lock.Bytes())
}

// Save writes the script, and l if the script has a lock: both or neither. It fails if the file has changed since it was read.
func (sc *Script) Save(l *lock.Lock) error {
	if now, err := os.ReadFile(sc.Path); err != nil || !bytes.Equal(now, sc.Saved) {
		return fault.New(fault.Other, "%s was edited meanwhile", sc.Name).WithHint("run the command again")
	}
	content := sc.Source
	if bytes.HasPrefix(sc.Saved, []byte(byteOrderMark)) {
		content = slices.Concat([]byte(byteOrderMark), content)
	}
	if err := fsutil.SaveUserFile(sc.Path, content); err != nil || !fsutil.Exists(sc.LockPath()) {
		return err
	}
	if err := fsutil.SaveUserFile(sc.LockPath(), l.Bytes()); err != nil {
		return errors.Join(err, fsutil.SaveUserFile(sc.Path, sc.Saved))
	}
	return nil
}
