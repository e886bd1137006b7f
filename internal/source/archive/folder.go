package archive

import (
	"archive/tar"
	"bufio"
	"context"
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"github.com/opamx/opamx/internal/source/worktree"
)

// WalkSource visits the source files of dir, as worktree.List chooses them. Of a
// file's mode only the execute bit is kept, as in worktree.Hash.
func WalkSource(ctx context.Context, dir string, visit Visitor) error {
	files, err := worktree.List(dir)
	if err != nil {
		return err
	}
	visit = Guard(ctx, visit)
	for _, f := range files {
		if err := visitFile(filepath.Join(dir, f.Path), Entry{Path: f.Path, Mode: f.Type | 0o755}, visit); err != nil {
			return err
		}
	}
	return nil
}

// WalkFolder is WalkSource with no file left out.
func WalkFolder(ctx context.Context, dir string, visit Visitor) error {
	visit = Guard(ctx, visit)
	return fs.WalkDir(os.DirFS(dir), ".", func(path string, d fs.DirEntry, err error) error {
		if err != nil || d.Type()&^(fs.ModeDir|fs.ModeSymlink) != 0 {
			return err
		}
		return visitFile(filepath.Join(dir, path), Entry{Path: path, Mode: d.Type() | 0o755}, visit)
	})
}

func visitFile(path string, e Entry, visit Visitor) (err error) {
	switch e.Mode.Type() {
	case fs.ModeSymlink:
		if e.Link, err = os.Readlink(path); err != nil {
			return err
		}
	case 0:
		f, err := os.Open(path)
		if err != nil {
			return err
		}
		defer f.Close()
		info, err := f.Stat()
		if err != nil {
			return err
		}
		e.Size, e.Content = info.Size(), f
		if info.Mode()&0o100 == 0 {
			e.Mode = 0o644
		}
	}
	return visit(e)
}

// Pack writes dir as a tar file with one top folder. Equal trees give equal bytes.
func Pack(ctx context.Context, dir, file string) error {
	f, err := os.Create(file)
	if err != nil {
		return err
	}
	buffered := bufio.NewWriter(f)
	w := tar.NewWriter(buffered)
	err = WalkFolder(ctx, dir, func(e Entry) error {
		h := &tar.Header{Name: "source/" + e.Path, Mode: int64(e.Mode.Perm()), Size: e.Size, Linkname: e.Link, ModTime: time.Unix(0, 0), Format: tar.FormatGNU}
		switch e.Mode.Type() {
		case fs.ModeDir:
			h.Typeflag = tar.TypeDir
		case fs.ModeSymlink:
			h.Typeflag = tar.TypeSymlink
		}
		if err := w.WriteHeader(h); err != nil || e.Content == nil {
			return err
		}
		_, err := io.Copy(w, e.Content)
		return err
	})
	return errors.Join(err, w.Close(), buffered.Flush(), f.Close())
}
