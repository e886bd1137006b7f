package lock

import (
	"encoding/base64"
	"errors"
	"fmt"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/opamx/opamx/internal/base/fault"
	"github.com/opamx/opamx/internal/base/limits"
	"github.com/opamx/opamx/internal/base/textfile"
	"github.com/opamx/opamx/internal/base/tomltext"
	"github.com/opamx/opamx/opam"
)

// formatVersion is the newest format.
const formatVersion = 2

type fileLock struct {
	Version      int                     `toml:"version"`
	Platforms    []string                `toml:"platforms"`
	LeftOut      []string                `toml:"left-out-groups"`
	Request      Request                 `toml:"request"`
	Members      map[string]opam.Version `toml:"members"`
	Repositories []Repository            `toml:"repository"`
	Packages     []filePackage           `toml:"package"`
	Tools        []fileSolution          `toml:"tool"`
	Environments []fileSolution          `toml:"environment"`
	End          *struct{}               `toml:"end"`
}

type fileSolution struct {
	Name     string         `toml:"name"`
	LeftOut  []string       `toml:"left-out-groups"`
	Packages []filePackage  `toml:"package"`
	Tools    []fileSolution `toml:"tool"`
}

type filePackage struct {
	Name           string              `toml:"name"`
	Version        opam.Version        `toml:"version"`
	Digest         string              `toml:"digest"`
	Repository     string              `toml:"repository"`
	Pin            string              `toml:"pin"`
	Member         bool                `toml:"member"`
	Direct         bool                `toml:"direct"`
	Platforms      []string            `toml:"platforms"`
	Groups         []string            `toml:"groups"`
	PlatformGroups map[string][]string `toml:"platform-groups"`
	fileSource
	Opam         string            `toml:"opam"`
	ExtraSources []fileExtraSource `toml:"extra-source"`
	Files        []fileOverlay     `toml:"file"`
}

type fileExtraSource struct {
	Path string `toml:"path"`
	fileSource
}

type fileOverlay struct {
	Path       string `toml:"path"`
	Executable bool   `toml:"executable"`
	Text       string `toml:"text"`
	Base64     string `toml:"base64"`
}

type fileSource struct {
	URL       string   `toml:"url"`
	Checksums []string `toml:"checksums"`
	Mirrors   []string `toml:"mirrors"`
}

// Read loads a lock. The error for a missing file matches fs.ErrNotExist.
func Read(path string) (*Lock, error) {
	data, err := textfile.Read(path, limits.LockBytes)
	if err != nil {
		return nil, err
	}
	return Parse(path, data)
}

// Parse reads a lock's text; path only names it in errors. A lock that holds git's
// conflict markers gives a *MergeError.
func Parse(path string, data []byte) (*Lock, error) {
	text := string(textfile.Decode(data))
	if hasMarker(text) {
		return nil, mergeError(path, text)
	}
	return (&reader{path: path, text: text}).lock()
}

func (r *reader) lock() (*Lock, error) {
	path, text := r.path, r.text
	var file fileLock
	meta, err := tomltext.Decode(path, text, &file)
	if version := max(file.Version, declaredVersion(text)); version > formatVersion {
		return nil, fault.New(fault.Other, "%s has format %d, and this opamx reads formats up to %d", path, version, formatVersion).
			WithHint("upgrade opamx")
	}
	if err != nil {
		return nil, damaged(err)
	}
	if file.Version < 1 {
		return nil, damaged(fmt.Errorf("%s:1: a lock starts with `version = %d`", path, formatVersion))
	}
	if unknown := meta.Undecoded(); len(unknown) > 0 {
		key := unknown[0]
		return nil, damaged(fmt.Errorf("%s:%d: unknown key `%s`", path, lineOf(text, key[len(key)-1]), key))
	}
	if file.Version >= firstCheckedFormat && file.End == nil {
		return nil, damaged(fmt.Errorf("%s:%d: the lock is cut short: it does not end with `%s`", path, strings.Count(strings.TrimSpace(text), "\n")+1, endTable))
	}
	l := &Lock{Format: file.Version, Platforms: file.Platforms, Request: file.Request, Members: file.Members, Repositories: file.Repositories}
	l.Solution = r.solution(fileSolution{LeftOut: file.LeftOut, Packages: file.Packages, Tools: file.Tools})
	l.Environments = named(r, file.Environments, r.solution)
	for _, name := range sortedKeys(l.Members) {
		r.check(name, l.Members[name].Check())
	}
	if r.err != nil {
		return nil, damaged(r.err)
	}
	return l, nil
}

func damaged(err error) error {
	return fault.New(fault.Stale, "%w", err).
		WithHint("restore %s from version control, or delete it and run `opamx lock`", FileName)
}

// declaredVersion reads the first line alone, since a later format may not decode.
func declaredVersion(text string) int {
	first, _, _ := strings.Cut(text, "\n")
	version, _ := strconv.Atoi(strings.TrimSpace(strings.TrimPrefix(first, "version =")))
	return version
}

// lineOf returns the first line that holds needle, or 1.
func lineOf(text, needle string) int {
	return 1 + strings.Count(text[:max(strings.Index(text, needle), 0)], "\n")
}

// reader turns the decoded tables into packages, keeping its first error.
type reader struct {
	path, text string
	// skipAltered leaves out a package whose digest is wrong, in place of failing.
	skipAltered bool
	err         error
}

func (r *reader) check(name string, err error) {
	if err != nil && r.err == nil {
		r.err = fmt.Errorf("%s:%d: in `%s`: %w", r.path, lineOf(r.text, "name = "+tomltext.String(name)), name, err)
	}
}

func named[T any](r *reader, tables []fileSolution, read func(fileSolution) T) map[string]T {
	if len(tables) == 0 {
		return nil
	}
	byName := make(map[string]T, len(tables))
	for _, table := range tables {
		if !filepath.IsLocal(table.Name) || table.Name == "." || strings.Contains(table.Name, "/") {
			r.check(table.Name, errors.New("this is not a tool's or an environment's name"))
		}
		byName[table.Name] = read(table)
	}
	return byName
}

func (r *reader) solution(s fileSolution) Solution {
	return Solution{Packages: r.packages(s), Tools: named(r, s.Tools, r.packages), LeftOutGroups: s.LeftOut}
}

func (r *reader) packages(s fileSolution) []Package {
	var packages []Package
	for _, f := range s.Packages {
		altered := f.isAltered()
		if altered && r.skipAltered {
			continue
		}
		definition, err := f.definition()
		r.check(f.Name, err)
		if altered {
			r.check(f.Name, errors.New("its version or recipe was changed after locking, and no longer matches its digest"))
		}
		packages = append(packages, Package{
			Package: definition, Repository: f.Repository, Pin: f.Pin, Member: f.Member, Direct: f.Direct,
			Platforms: f.Platforms, Groups: f.Groups, PlatformGroups: f.PlatformGroups,
		})
	}
	return packages
}

func (f filePackage) definition() (*opam.Package, error) {
	p, _, err := opam.ParsePackage("opam", []byte(f.Opam))
	if err != nil {
		return nil, err
	}
	if err := opam.CheckName(f.Name); err != nil {
		return nil, err
	}
	if err := f.Version.Check(); err != nil {
		return nil, err
	}
	p.Name, p.Version = f.Name, f.Version
	if f.URL != "" {
		if p.Source, err = f.source(); err != nil {
			return nil, err
		}
	}
	for _, extra := range f.ExtraSources {
		source, err := extra.source()
		if err != nil {
			return nil, err
		}
		p.ExtraSources = append(p.ExtraSources, opam.ExtraSource{Path: extra.Path, Source: *source})
	}
	for _, file := range f.Files {
		data, err := base64.StdEncoding.DecodeString(file.Base64)
		if err != nil {
			return nil, fmt.Errorf("file %s: %w", file.Path, err)
		}
		if !filepath.IsLocal(file.Path) {
			return nil, fmt.Errorf("file %q lies outside the source tree", file.Path)
		}
		p.Files = append(p.Files, opam.Overlay{Path: file.Path, Data: append(data, file.Text...), Executable: file.Executable})
	}
	return p, nil
}

func (f fileSource) source() (*opam.Source, error) {
	if f.URL == "" {
		return nil, errors.New("a source has no url")
	}
	s := &opam.Source{URL: f.URL, Mirrors: f.Mirrors}
	for _, text := range f.Checksums {
		sum, err := opam.ParseChecksum(text)
		if err != nil {
			return nil, err
		}
		s.Checksums = append(s.Checksums, sum)
	}
	return s, nil
}
