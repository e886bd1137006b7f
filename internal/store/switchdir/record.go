package switchdir

import (
	"bufio"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/opamx/opamx/internal/store/buildcache"
	"github.com/opamx/opamx/lock"
	"github.com/opamx/opamx/opam"
)

// File is a file, link or folder that a package installed.
type File = buildcache.File

// Package is the record of an installed package. On disk it is one line of JSON, then a
// line for each file.
type Package struct {
	Name    string       `json:"name"`
	Version opam.Version `json:"version"`
	// Definition is the package's opam file, as locked.
	Definition string `json:"definition"`
	// Overlays is the package's files/, kept only if its remove commands may need it.
	Overlays []opam.Overlay `json:"overlays,omitempty"`
	// Pin, Member and Direct are as in the lock.
	Pin    string `json:"pin,omitempty"`
	Member bool   `json:"member,omitempty"`
	Direct bool   `json:"direct,omitempty"`
	// Compiler is set for a package of that flag.
	Compiler bool `json:"compiler,omitempty"`
	// Dev, Hash, BuildID, BuildDir and Depends are the package's variables of those names.
	Dev      bool     `json:"dev,omitempty"`
	Hash     string   `json:"hash,omitempty"`
	BuildID  string   `json:"build-id,omitempty"`
	BuildDir string   `json:"build-dir,omitempty"`
	Depends  []string `json:"depends,omitempty"`

	// Key is what the build was made from, and ContentID names what it installed.
	Key       buildcache.Key `json:"key"`
	ContentID string         `json:"content-id"`
	// ConfigText is the package's .config file, and Config the same parsed, or empty.
	ConfigText string      `json:"config,omitempty"`
	Config     opam.Config `json:"-"`
	// Edits is set if installing changed a file of another package. Additions are those changes,
	// but for a record of the first release.
	Edits     bool                  `json:"edits,omitempty"`
	Additions []buildcache.Addition `json:"additions,omitempty"`
	// Bound says why the build is right for this switch only, or is empty.
	Bound string `json:"bound,omitempty"`
	// Found is the digest of what a probe found, and Floor what a portable build needs of the host.
	Found string `json:"found,omitempty"`
	Floor string `json:"floor,omitempty"`
	// Borrowed is set in a tool's switch if the files are the project's, and name its prefix.
	Borrowed bool `json:"borrowed,omitempty"`
	// Misc lists the files that the package wants outside the switch, by absolute path.
	Misc []File `json:"misc,omitempty"`

	// source is the record's file, until the list of files has been read or set.
	source string
	files  []File
}

// ID returns "name.version".
func (p *Package) ID() string { return p.Name + "." + string(p.Version) }

// Pinned reports whether the project chose the package's source.
func (p *Package) Pinned() bool { return p.Pin != "" || p.Member }

// Locked returns the package as the lock had it.
func (p *Package) Locked() (lock.Package, error) {
	definition, _, err := opam.ParsePackage("the record of "+p.ID(), []byte(p.Definition))
	if err != nil {
		return lock.Package{}, err
	}
	definition.Name, definition.Version, definition.Files = p.Name, p.Version, p.Overlays
	return lock.Package{Package: definition, Pin: p.Pin, Member: p.Member, Direct: p.Direct}, nil
}

// SetConfig gives the package its .config file; path names that in errors.
func (p *Package) SetConfig(path string, text []byte) error {
	p.ConfigText, p.Config = string(text), opam.Config{}
	if len(text) == 0 {
		return nil
	}
	config, err := opam.ParseConfig(path, text)
	if err == nil {
		p.Config = *config
	}
	return err
}

// SetFiles replaces the list of files.
func (p *Package) SetFiles(files []File) { p.source, p.files = "", files }

// Files returns what the package installed, relative to _opam and sorted, with every parent
// folder. The first call reads the list from disk.
func (p *Package) Files() ([]File, error) {
	if p.source == "" {
		return p.files, nil
	}
	data, err := os.ReadFile(p.source)
	if err != nil {
		return nil, err
	}
	_, lines, _ := strings.Cut(string(data), "\n")
	files, err := parseFiles(lines)
	if err != nil {
		return nil, fmt.Errorf("%s is damaged: %w", p.source, err)
	}
	p.SetFiles(files)
	return files, nil
}

// Summary returns the first line of the record, which is all of it but the files.
func (p *Package) Summary() []byte {
	data, _ := json.Marshal(p) // of plain types only
	return append(data, '\n')
}

// RecordPath returns the place of the package's record, relative to _opam.
func (p *Package) RecordPath() string { return packagesDir + "/" + p.Name }

func (p *Package) record() Document {
	data := p.Summary()
	for _, f := range p.files {
		data = fmt.Appendf(data, "%o\t%d\t%x\t%q\t%q\n", uint32(f.Mode), f.Size, f.Checksum, f.Path, f.Link)
	}
	return Document{p.RecordPath(), data}
}

func readPackage(path string) (*Package, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	line, err := bufio.NewReader(f).ReadBytes('\n')
	if err != nil {
		return nil, err
	}
	p := &Package{source: path}
	if err := json.Unmarshal(line, p); err != nil {
		return nil, err
	}
	return p, errors.Join(opam.CheckName(p.Name), p.Version.Check(), p.SetConfig(path, []byte(p.ConfigText)))
}

func parseFiles(text string) ([]File, error) {
	var files []File
	for line := range strings.Lines(text) {
		f, ok := parseFile(strings.Split(strings.TrimSuffix(line, "\n"), "\t"))
		if !ok {
			return nil, fmt.Errorf("line %d does not describe a file", len(files)+2)
		}
		files = append(files, f)
	}
	return files, nil
}

func parseFile(fields []string) (File, bool) {
	if len(fields) != 5 {
		return File{}, false
	}
	mode, modeErr := strconv.ParseUint(fields[0], 8, 32)
	size, sizeErr := strconv.ParseInt(fields[1], 10, 64)
	sum, sumErr := strconv.ParseUint(fields[2], 16, 32)
	path, pathErr := strconv.Unquote(fields[3])
	link, linkErr := strconv.Unquote(fields[4])
	ok := errors.Join(modeErr, sizeErr, sumErr, pathErr, linkErr) == nil &&
		filepath.IsLocal(path) && filepath.Clean(path) == path && path != "." && !Reserved(path)
	return File{Path: path, Mode: fs.FileMode(mode), Size: size, Link: link, Checksum: uint32(sum)}, ok
}
