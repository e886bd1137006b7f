// Package archive reads source archives and writes trees of files, within the limits
// on size and never outside the target folder.
package archive

import (
	"archive/tar"
	"archive/zip"
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path"
	"path/filepath"

	"github.com/dsnet/compress/bzip2"
	"github.com/klauspost/compress/flate"
	"github.com/klauspost/compress/gzip"
	"github.com/ulikunitz/xz"
	"github.com/ulikunitz/xz/lzma"

	"github.com/opamx/opamx/internal/base/limits"
)

// Entry is a file, folder or link of a tree.
type Entry struct {
	// Path is clean, relative and has slashes.
	Path string
	Mode fs.FileMode
	Size int64
	// Link is a symbolic link's target or, for a regular file, the Path of the earlier
	// entry that it is a hard link to.
	Link string
	// Content is a regular file's, and can be read until the next entry is visited.
	Content io.Reader
}

// Visitor takes the entries of a tree in turn.
type Visitor func(Entry) error

type format int

const (
	unknown format = iota
	plainTar
	gzipTar
	bzip2Tar
	xzTar
	lzmaTar
	zipFile
)

func formatOf(f *os.File) format {
	head := make([]byte, 512)
	n, _ := f.ReadAt(head, 0)
	starts := func(magic string) bool { return bytes.HasPrefix(head[:n], []byte(magic)) }
	switch {
	case string(head[257:262]) == "ustar", n == len(head) && len(bytes.Trim(head, "\x00")) == 0:
		return plainTar
	case starts("\x1f\x8b"):
		return gzipTar
	case starts("BZh"):
		return bzip2Tar
	case starts("\xfd7zXZ\x00"):
		return xzTar
	case starts("\x5d\x00\x00"):
		return lzmaTar
	case starts("PK\x03\x04"), starts("PK\x05\x06"):
		return zipFile
	}
	return unknown
}

func open(file string) (*os.File, format, error) {
	f, err := os.Open(file)
	if err != nil {
		return nil, unknown, err
	}
	kind := formatOf(f)
	if kind == unknown {
		_ = f.Close()
		return nil, unknown, errors.New("not an archive: expected zip, or tar with gzip, bzip2, xz, lzma or no compression")
	}
	return f, kind, nil
}

// Check returns an error unless file starts as an archive does.
func Check(file string) error {
	f, _, err := open(file)
	if err != nil {
		return err
	}
	return f.Close()
}

// Walk visits the entries of an archive, whose kind it tells from the first bytes.
// Devices and pipes are passed over.
func Walk(ctx context.Context, file string, visit Visitor) error {
	f, kind, err := open(file)
	if err != nil {
		return err
	}
	defer f.Close()
	visit = Guard(ctx, visit)
	if kind == zipFile {
		return walkZip(f, visit)
	}
	stream, err := decompress(kind, bufio.NewReaderSize(f, 64<<10))
	if err != nil {
		return damaged(err)
	}
	ahead := readAhead(ctx, stream)
	defer ahead.Close()
	return walkTar(ahead, visit)
}

// Guard returns a Visitor that cleans paths for visit, refuses those that lead out
// of the tree, and stops at the limits or when ctx ends.
func Guard(ctx context.Context, visit Visitor) Visitor {
	var entries, size int64
	return func(e Entry) error {
		name := e.Path
		e.Path = path.Clean(name)
		entries++
		switch {
		case ctx.Err() != nil:
			return ctx.Err()
		case entries > limits.ArchiveEntries:
			return fmt.Errorf("it has more entries than the limit of %d", limits.ArchiveEntries)
		case e.Size < 0 || e.Size > limits.UnpackedBytes-size:
			return tooLarge()
		case e.Path == "." || e.Path == "/":
			return nil
		case !filepath.IsLocal(e.Path):
			return fmt.Errorf("the entry %q leads out of the tree", name)
		}
		size += e.Size
		return visit(e)
	}
}

func tooLarge() error {
	return fmt.Errorf("it unpacks to more than the limit of %d GiB", limits.UnpackedBytes>>30)
}

func damaged(err error) error { return fmt.Errorf("the archive cannot be read: %w", err) }

func decompress(kind format, r io.Reader) (io.Reader, error) {
	switch kind {
	case gzipTar:
		return gzip.NewReader(r)
	case bzip2Tar:
		return bzip2.NewReader(r, nil)
	case xzTar:
		return xz.NewReader(r)
	case lzmaTar:
		return lzma.ReaderConfig{DictCap: 256 << 20}.NewReader(r) // four times what `lzma -9` asks for
	}
	return r, nil
}

func walkTar(r io.Reader, visit Visitor) error {
	for entries := tar.NewReader(r); ; {
		h, err := entries.Next()
		if errors.Is(err, io.EOF) {
			// The compression's own check comes last. Stray bytes after it are common and harmless.
			if _, err := io.CopyN(io.Discard, r, 1<<20); errors.Is(err, gzip.ErrChecksum) {
				return damaged(err)
			}
			return nil
		} else if err != nil {
			return damaged(err)
		}
		e := Entry{Path: h.Name, Mode: fs.FileMode(h.Mode).Perm()}
		switch h.Typeflag {
		case tar.TypeReg, tar.TypeCont, tar.TypeGNUSparse:
			e.Size, e.Content = h.Size, entries
		case tar.TypeDir:
			e.Mode |= fs.ModeDir
		case tar.TypeSymlink:
			e.Mode, e.Link = e.Mode|fs.ModeSymlink, h.Linkname
		case tar.TypeLink:
			e.Link = path.Clean(h.Linkname)
		default:
			continue
		}
		if err := visit(e); err != nil {
			return err
		}
	}
}

func walkZip(f *os.File, visit Visitor) error {
	info, err := f.Stat()
	if err != nil {
		return err
	}
	z, err := zip.NewReader(f, info.Size())
	if err != nil {
		return damaged(err)
	}
	z.RegisterDecompressor(zip.Deflate, flate.NewReader)
	for _, member := range z.File {
		if err := visitZipMember(member, visit); err != nil {
			return err
		}
	}
	return nil
}

func visitZipMember(member *zip.File, visit Visitor) error {
	content, err := member.Open()
	if err != nil {
		return damaged(err)
	}
	defer content.Close()
	e := Entry{Path: member.Name, Mode: member.Mode() & (fs.ModeType | fs.ModePerm)}
	if e.Mode.Perm() == 0 {
		e.Mode |= 0o644
	}
	switch e.Mode.Type() {
	case 0:
		e.Size, e.Content = int64(member.UncompressedSize64), content
	case fs.ModeSymlink:
		if e.Link, err = ReadLink(content); err != nil {
			return damaged(err)
		}
	case fs.ModeDir:
	default:
		return nil
	}
	return visit(e)
}

// ReadLink reads a link's target from formats that store it as the file's content.
func ReadLink(content io.Reader) (string, error) {
	target, err := io.ReadAll(io.LimitReader(content, 4096)) // one more than any system takes
	return string(target), err
}
