package teamcache

import (
	"archive/tar"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"sync"

	"github.com/klauspost/compress/zstd"

	"github.com/opamx/opamx/internal/base/limits"
)

// pack writes the files of a flat folder as a .tar.zst, with no owners or times. With
// tight it takes more time for a smaller archive, which pays for one that many will pull.
func pack(w io.Writer, dir string, tight bool) error {
	entries, err := os.ReadDir(dir)
	if err != nil {
		return err
	}
	var options []zstd.EOption
	if tight {
		// A compiler's programs repeat one another from tens of megabytes away.
		const window = 32 << 20
		options = append(options, zstd.WithEncoderLevel(zstd.SpeedBetterCompression), zstd.WithWindowSize(window))
	}
	compressor, err := zstd.NewWriter(w, options...)
	if err != nil {
		return err
	}
	archive := tar.NewWriter(compressor)
	for _, entry := range entries {
		if err = packFile(archive, filepath.Join(dir, entry.Name())); err != nil {
			break
		}
	}
	return errors.Join(err, archive.Close(), compressor.Close())
}

func packFile(archive *tar.Writer, path string) error {
	f, err := os.Open(path)
	if err != nil {
		return err
	}
	defer f.Close()
	info, err := f.Stat()
	if err != nil || !isEntryFile(info.Name()) {
		return err
	}
	if err := archive.WriteHeader(&tar.Header{Name: info.Name(), Mode: 0o444, Size: info.Size()}); err != nil {
		return err
	}
	_, err = io.Copy(archive, f)
	return err
}

// isEntryFile reports whether name has only lower-case letters and digits, as the files of
// an entry do. That rules out paths, and files such as .DS_Store.
func isEntryFile(name string) bool {
	return name != "" && strings.Trim(name, "abcdefghijklmnopqrstuvwxyz0123456789") == ""
}

// unpacker undoes pack. Its zero value is ready for concurrent use. It reuses a few decoders, as
// each holds twice the window of a portable entry, which is 64 MiB.
type unpacker struct {
	once sync.Once
	idle chan *zstd.Decoder
}

func (u *unpacker) makeDecoders() {
	const count = 2
	u.idle = make(chan *zstd.Decoder, count)
	for range count {
		// It fails only on wrong options. With no goroutines of its own, it needs no Close.
		decoder, _ := zstd.NewReader(nil, zstd.WithDecoderLowmem(false), zstd.WithDecoderConcurrency(1))
		u.idle <- decoder
	}
}

// unpack takes only regular files with plain names, so nothing can leave dir.
func (u *unpacker) unpack(r io.Reader, dir string) error {
	u.once.Do(u.makeDecoders)
	decompressor := <-u.idle
	defer func() { u.idle <- decompressor }()
	if err := decompressor.Reset(r); err != nil {
		return err
	}
	archive := tar.NewReader(decompressor)
	var remaining int64 = limits.UnpackedBytes
	for range limits.ArchiveEntries {
		header, err := archive.Next()
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		if header.Typeflag != tar.TypeReg || !isEntryFile(header.Name) {
			return fmt.Errorf("%q has no place in it", header.Name)
		}
		remaining -= header.Size
		if remaining < 0 {
			return fmt.Errorf("it holds over %d GiB", limits.UnpackedBytes>>30)
		}
		f, err := os.OpenFile(filepath.Join(dir, header.Name), os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o444)
		if err != nil {
			return err
		}
		_, err = io.Copy(f, archive)
		if err = errors.Join(err, f.Close()); err != nil {
			return err
		}
	}
	return fmt.Errorf("it holds %d files or more", limits.ArchiveEntries)
}
