package buildcache

import (
	"bytes"
	"context"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/opamx/opamx/internal/store/relocate"
)

// mapFrom is the size from which a file is mapped, not read, to keep memory small.
const mapFrom = 1 << 20

// Build is what a package has just installed.
type Build struct {
	Prefix string
	// Paths are its files, links and folders, relative to Prefix.
	Paths []string
	// Metadata is the caller's own. It counts as content, and the prefix is rewritten in it too.
	Metadata []byte
	// Additions are what it added to the files of other builds.
	Additions []Addition
	// Bound, if set, says why the build fits only this prefix, whatever its files hold.
	Bound string
	// Found is the digest of what a probe found. It is no part of the content.
	Found string
}

// Addition is text that a build put at the end of another build's file.
type Addition struct {
	Path string `json:"path"`
	Text []byte `json:"text"`
}

// File is one thing that a build installed.
type File struct {
	// Path is relative to the prefix.
	Path string `json:"path"`
	// Mode is the type and the permissions.
	Mode fs.FileMode `json:"mode"`
	Size int64       `json:"size,omitempty"`
	Link string      `json:"link,omitempty"`
	// Checksum is that of a regular file's content; see Checksum.
	Checksum uint32 `json:"crc32c,omitempty"`
}

// Result describes a build as it is in one prefix.
type Result struct {
	// ContentID names what was installed. It stays the same when the build moves.
	ContentID string
	// Files are sorted by path, and include every parent folder.
	Files     []File
	Metadata  []byte
	Additions []Addition
	// Bound says why the build is cached for this prefix only, or is empty.
	Bound string
	// Found is as in Build. Floor is what a portable build needs of the host.
	Found, Floor string
}

// describe reads a build without storing it.
func describe(ctx context.Context, key Key, b Build) (*Result, error) {
	result, _, err := scan(ctx, key, b, func(int, []byte) {})
	return result, err
}

// Store describes a build and adds it to the cache. If the key has a build already, that one
// stays, since others may have been built on it. A cache that cannot be written is a warning.
func (c *Cache) Store(ctx context.Context, key Key, b Build) (*Result, error) {
	dir, err := c.scratch()
	if err != nil {
		c.cannotWrite(err)
		return describe(ctx, key, b)
	}
	defer os.RemoveAll(dir)
	failure := make(chan error, 1)
	result, m, err := scan(ctx, key, b, func(index int, data []byte) {
		if err := os.WriteFile(blobPath(dir, index), data, 0o444); err != nil {
			select {
			case failure <- err:
			default:
			}
		}
	})
	if err != nil {
		return nil, err
	}
	if len(m.Records) < len(result.Files) || !m.storable() {
		c.warn("%s is not cached: it installs a special file, or a name that is not UTF-8", key.Package)
		return result, nil
	}
	close(failure)
	err = <-failure
	if err == nil {
		err = m.write(dir)
	}
	if err == nil {
		err = c.publish(dir, key, m.id())
	}
	if err != nil {
		c.cannotWrite(err)
	}
	return result, nil
}

// scanned is one file, as it is and as it is stored.
type scanned struct {
	file          File
	stored        record
	digest, bound string
	// linkable is set for a compiled OCaml file, whose checksums end up in what is built on it.
	linkable bool
}

// scan reads a build in parallel and gives keep each regular file's content as stored.
// Files of other kinds than the three that can be restored are left out of the manifest.
func scan(ctx context.Context, key Key, b Build, keep func(index int, data []byte)) (*Result, *manifest, error) {
	paths, err := withParents(b.Paths)
	if err != nil {
		return nil, nil, err
	}
	scanner := relocate.NewScanner(b.Prefix)
	files := make([]scanned, len(paths))
	err = inParallel(ctx, len(paths), func(i int, buffer *buffer) (err error) {
		files[i], err = scanFile(scanner, b.Prefix, paths[i], buffer, func(data []byte) { keep(i, data) })
		return err
	})
	if err != nil {
		return nil, nil, err
	}

	metadata := scanner.Scan(slices.Clone(b.Metadata))
	m := &manifest{Key: key, PrefixLength: len(b.Prefix), Metadata: metadata.Data, MetadataOffsets: metadata.Offsets, Bound: b.Bound, Found: b.Found}
	result := &Result{Metadata: b.Metadata, Additions: b.Additions}
	content := []string{digestOf(metadata)}
	for _, f := range files {
		result.Files = append(result.Files, f.file)
		if f.file.Mode&^(fs.ModePerm|fs.ModeDir|fs.ModeSymlink) == 0 {
			m.Records = append(m.Records, f.stored)
		}
		// Which folders a package made depends on history and not on the build.
		if !f.file.Mode.IsDir() {
			content = append(content, f.file.Path, (f.file.Mode & (fs.ModeType | 0o100)).String(), f.digest)
		}
		m.bind(f.file.Path, f.bound)
	}
	m.bind("its configuration", wholePrefixOnly(metadata))
	for _, a := range b.Additions {
		t := scanner.Scan(slices.Clone(a.Text))
		m.Additions = append(m.Additions, storedAddition{Addition{a.Path, t.Data}, t.Offsets})
		content = append(content, "addition", a.Path, digestOf(t))
		m.bind("what it adds to "+a.Path, wholePrefixOnly(t))
	}
	m.ContentID = Digest(content...)
	if m.Bound != "" {
		m.ContentID = boundContentID(key, metadata, files)
	} else if !relocate.Fits(b.Prefix) {
		m.Bound = "it was built at a path that cannot be padded"
	}
	if m.Bound != "" {
		m.Prefix = b.Prefix
	}
	result.ContentID, result.Bound = m.ContentID, m.Bound
	return result, m, nil
}

// bind records the first reason why the build cannot move.
func (m *manifest) bind(subject, reason string) {
	if m.Bound == "" && reason != "" {
		m.Bound = subject + " " + reason
	}
}

// wholePrefixOnly returns why a text that is stored without pieces cannot move, or "".
func wholePrefixOnly(t relocate.Template) string {
	if len(t.Pieces) > 0 {
		return "holds a wrapped prefix"
	}
	return t.Bound
}

// boundContentID names a build that cannot move. It is the same for each prefix in which the key
// is built, so that what is built on one of those builds serves all. Of its files only the compiled
// OCaml ones count, since OCaml refuses to link with any but the very ones that it compiled against.
func boundContentID(key Key, metadata relocate.Template, files []scanned) string {
	content := []string{"bound", key.Sum(), digestOf(metadata)}
	for _, f := range files {
		if f.linkable {
			content = append(content, f.file.Path, f.digest)
		}
	}
	return Digest(content...)
}

// isLinkable reports whether data is a .cmi, .cmo, .cma, .cmx or .cmxa file.
func isLinkable(data []byte) bool {
	kind, ok := bytes.CutPrefix(data, []byte("Caml1999"))
	return ok && len(kind) > 0 && strings.IndexByte("IOAYyZz", kind[0]) >= 0
}

// normalMode gives the group and others the owner's rights, less writing. So a stored build
// does not depend on the umask under which it was made.
func normalMode(mode fs.FileMode) fs.FileMode {
	switch mode.Type() {
	case fs.ModeDir:
		return fs.ModeDir | 0o755
	case 0:
		shared := mode & 0o500
		return mode&0o700 | shared>>3 | shared>>6
	}
	return mode
}

// withParents returns paths and all their parents, sorted.
func withParents(paths []string) ([]string, error) {
	all := map[string]bool{}
	for _, p := range paths {
		if !filepath.IsLocal(p) {
			return nil, fmt.Errorf("%s is outside the prefix", p)
		}
		for p = path.Clean(p); p != "." && !all[p]; p = path.Dir(p) {
			all[p] = true
		}
	}
	return slices.Sorted(maps.Keys(all)), nil
}

func scanFile(scanner *relocate.Scanner, prefix, name string, buffer *buffer, keep func([]byte)) (scanned, error) {
	full := prefix + "/" + name
	info, err := os.Lstat(full)
	if err != nil {
		return scanned{}, err
	}
	file := File{Path: name, Mode: normalMode(info.Mode() & (fs.ModeType | fs.ModePerm))}
	stored := file
	var t relocate.Template
	linkable := false
	switch file.Mode.Type() {
	case fs.ModeSymlink:
		if file.Link, err = os.Readlink(full); err != nil {
			return scanned{}, err
		}
		t = scanner.Scan([]byte(file.Link))
		stored.Link = string(t.Data)
	case 0:
		data, release, err := load(full, info.Size(), buffer)
		if err != nil {
			return scanned{}, err
		}
		defer release()
		file.Size, file.Checksum = info.Size(), checksum(0, data)
		t = scanner.Scan(data)
		stored.Size, stored.Checksum = int64(len(t.Data)), checksum(0, t.Data)
		linkable = isLinkable(t.Data)
		keep(t.Data)
	}
	return scanned{file, record{stored, t.Offsets, t.Pieces}, digestOf(t), t.Bound, linkable}, nil
}

func digestOf(t relocate.Template) string {
	sum := sha256.Sum256(t.Data)
	return hex.EncodeToString(sum[:]) + fmt.Sprint(t.Offsets)
}

// load returns a private copy of a file's content.
func load(name string, size int64, buffer *buffer) (data []byte, release func(), err error) {
	f, err := os.Open(name)
	if err != nil {
		return nil, nil, err
	}
	defer f.Close()
	if size >= mapFrom {
		if data, err := unix.Mmap(int(f.Fd()), 0, int(size), unix.PROT_READ|unix.PROT_WRITE, unix.MAP_PRIVATE); err == nil {
			return data, func() { _ = unix.Munmap(data) }, nil
		}
	}
	data = buffer.sized(size)
	if _, err := io.ReadFull(f, data); err != nil {
		return nil, nil, fmt.Errorf("cannot read %s: %w", name, err)
	}
	return data, func() {}, nil
}
