package journal

import (
	"context"
	"errors"
	"io"
	"io/fs"
	"os"
	"time"
)

// Guard lists the whole folder, after which other programs may add, replace and delete anything
// in it. An original is kept as a hard link, which takes no room but shares a write in place;
// those for which mayBeWritten is true are copied instead.
func (j *Journal) Guard(ctx context.Context, mayBeWritten func(rel string) bool) error {
	j.mu.Lock()
	defer j.mu.Unlock()
	if j.list.whole {
		return nil
	}
	err := j.site.walk(j.site.isHome, func(rel string, entry fs.DirEntry) error {
		_, listed := j.list.paths[rel]
		switch {
		case ctx.Err() != nil:
			return ctx.Err()
		case j.isReplaced(rel) && entry.IsDir():
			return fs.SkipDir
		case listed:
			return nil
		case entry.IsDir():
			info, err := entry.Info()
			if err == nil {
				j.note(rel, state{folder, info.Mode().Perm()})
			}
			return err
		}
		err := inFolder(j.root, j.site.original(rel), func(to string) error { return j.duplicate(rel, to, mayBeWritten(rel)) })
		if err == nil {
			j.note(rel, state{kind: saved})
		}
		return err
	})
	if err != nil {
		return err
	}
	j.unwritten = append(j.unwritten, wholeEntry+"\x00"...)
	j.list.whole = true
	return j.flush()
}

// Reinstate puts a copy of the original back at rel. Guard must have been called.
func (j *Journal) Reinstate(rel string) error {
	return j.replace(rel, func(to string) error { return j.duplicate(j.site.original(rel), to, true) })
}

// duplicate links to a file or, if asked to or if links fail, copies it with its mode and time.
func (j *Journal) duplicate(from, to string, copied bool) error {
	info, err := j.root.Lstat(from)
	switch {
	case err != nil:
		return err
	case info.Mode().Type() == fs.ModeSymlink:
		target, err := j.root.Readlink(from)
		if err != nil {
			return err
		}
		return j.root.Symlink(target, to)
	case !info.Mode().IsRegular():
		return j.root.Link(from, to)
	case !copied && j.root.Link(from, to) == nil:
		return nil
	}
	source, err := j.root.Open(from)
	if err != nil {
		return err
	}
	defer source.Close()
	target, err := j.root.OpenFile(to, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return err
	}
	_, err = io.Copy(target, source)
	return errors.Join(err, target.Chmod(info.Mode()), target.Close(), j.root.Chtimes(to, time.Time{}, info.ModTime()))
}
