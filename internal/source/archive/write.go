package archive

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"time"

	"golang.org/x/sys/unix"
)

// Extract unpacks an archive into dir, which must be missing or empty. If all of it
// lies in one folder, that folder's content takes its place.
func Extract(ctx context.Context, file, dir string) error {
	if err := Write(dir, func(visit Visitor) error { return Walk(ctx, file, visit) }); err != nil {
		return err
	}
	return Hoist(dir)
}

// Hoist moves up the content of dir's only entry, if that is a folder.
func Hoist(dir string) error {
	entries, err := os.ReadDir(dir)
	if err != nil || len(entries) != 1 || !entries[0].IsDir() {
		return err
	}
	top := filepath.Join(dir, rand.Text()) // it may hold an entry of its own name
	if err := os.Rename(filepath.Join(dir, entries[0].Name()), top); err != nil {
		return err
	}
	if entries, err = os.ReadDir(top); err != nil {
		return err
	}
	for _, e := range entries {
		if err := os.Rename(filepath.Join(top, e.Name()), filepath.Join(dir, e.Name())); err != nil {
			return err
		}
	}
	return os.Remove(top)
}

// Write makes in dir the entries that walk visits. A link may point anywhere, but
// nothing is written through one that leaves dir.
//
// All files get one time, so that make does not consider a generated file out of date. It is
// slightly past, so that a file patched afterwards is newer.
func Write(dir string, walk func(Visitor) error) error {
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return err
	}
	root, err := os.OpenRoot(dir)
	if err != nil {
		return err
	}
	defer root.Close()
	w := writer{root: root, time: time.Unix(time.Now().Unix()-2, 0), buffer: make([]byte, 128<<10)}
	defer w.leave()
	return walk(func(e Entry) error {
		if err := w.add(e); err != nil {
			return fmt.Errorf("cannot write %q: %w", e.Path, err)
		}
		return nil
	})
}

type writer struct {
	root   *os.Root
	time   time.Time
	buffer []byte
	// The last entry's folder stays open, since a Root looks up each part of each path.
	folder     *os.Root
	folderPath string
}

func (w *writer) enter(dir string) (err error) {
	if w.folder != nil && w.folderPath == dir {
		return nil
	}
	w.leave()
	w.folderPath = dir
	if w.folder, err = w.root.OpenRoot(dir); errors.Is(err, fs.ErrNotExist) {
		if err = w.root.MkdirAll(dir, 0o755); err == nil {
			w.folder, err = w.root.OpenRoot(dir)
		}
	}
	return err
}

func (w *writer) leave() {
	if w.folder != nil {
		_ = w.folder.Close()
		w.folder = nil
	}
}

func (w *writer) add(e Entry) error {
	if e.Mode.IsDir() {
		return w.root.MkdirAll(e.Path, e.Mode.Perm()|0o700)
	}
	if e.Mode.IsRegular() && e.Link == e.Path { // tar's record of a file that was named twice
		return nil
	}
	if err := w.enter(path.Dir(e.Path)); err != nil {
		return err
	}
	name := path.Base(e.Path)
	err := w.create(name, e)
	if errors.Is(err, fs.ErrExist) { // the later entry wins, and is not written through the earlier
		if err = w.folder.Remove(name); err == nil {
			err = w.create(name, e)
		}
	}
	return err
}

func (w *writer) create(name string, e Entry) error {
	switch {
	case e.Mode.Type() == fs.ModeSymlink:
		return w.folder.Symlink(e.Link, name)
	case e.Link != "":
		return w.root.Link(e.Link, e.Path)
	}
	// O_NONBLOCK spares the runtime four calls for each file, and means nothing to a regular one.
	f, err := w.folder.OpenFile(name, os.O_WRONLY|os.O_CREATE|os.O_EXCL|unix.O_NONBLOCK, e.Mode.Perm()|0o400)
	if err != nil {
		return err
	}
	if source, ok := e.Content.(*os.File); ok {
		_, err = f.ReadFrom(source) // the kernel copies, or shares the blocks
	} else {
		_, err = io.CopyBuffer(struct{ io.Writer }{f}, e.Content, w.buffer)
	}
	if err = errors.Join(err, f.Close()); err != nil {
		return err
	}
	return w.folder.Chtimes(name, w.time, w.time)
}
