package buildcache

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"

	"golang.org/x/sys/unix"

	"github.com/opamx/opamx/internal/base/fsutil"
	"github.com/opamx/opamx/internal/store/relocate"
)

// cloneFrom is the size from which a reflink is worth its cost.
const cloneFrom = 16 << 10

// ErrUnusable means that an entry is damaged or has been pruned since it was looked up.
// The package must be built.
var ErrUnusable = errors.New("the cached build is damaged or gone")

// Damage is a fault of an entry, as opposed to one of the place it is restored to.
type Damage struct{ reason string }

func (d Damage) Error() string { return d.reason }

// Entry is a cached build that fits one prefix.
type Entry struct {
	// Result lacks the right checksums for files that hold the prefix until Restore has run.
	Result
	// Twin, if set, is the same build in another switch, whose files Restore shares.
	Twin *Twin
	// Omit names files that Restore leaves out.
	Omit map[string]bool

	cache       *Cache
	dir, prefix string
	manifest    *manifest
}

// CanFill reports whether prefix can be written wherever the build holds one.
func (e *Entry) CanFill(prefix string) bool { return prefix == e.prefix || e.manifest.canFill(prefix) }

// For returns the same build as it would be in another prefix. It fails if the build holds a
// prefix and that one cannot take its place. What binds a build, if anything, stays as it is.
func (e *Entry) For(prefix string) (*Entry, bool) {
	if !e.CanFill(prefix) {
		return nil, false
	}
	return &Entry{Result: e.manifest.result(prefix), cache: e.cache, dir: e.dir, prefix: prefix, manifest: e.manifest}, true
}

// Restore writes the build into its prefix, checking each file as it goes. It shares no
// storage with the cache that a write could reach, follows no link and overwrites
// nothing: a path that is taken gives fs.ErrExist. On failure it removes the files and
// links that it made. Several entries may be restored into one prefix at once.
func (e *Entry) Restore(ctx context.Context) error {
	release, err := e.hold()
	if err != nil {
		return err
	}
	defer release()
	made := make([]bool, len(e.Files))
	if err = e.write(ctx, made); err == nil {
		return nil
	}
	for i, f := range e.Files {
		if made[i] {
			_ = os.Remove(e.prefix + "/" + f.Path)
		}
	}
	if d, ok := errors.AsType[Damage](err); ok {
		e.cache.evict(e.dir, e.manifest.Key.Package, d)
		return fmt.Errorf("%w: %w", ErrUnusable, d)
	}
	return err
}

// hold locks the entry, provided that it is still the build that was looked up.
func (e *Entry) hold() (release func(), err error) {
	if release, err = fsutil.HoldShared(e.dir); err != nil {
		return nil, ErrUnusable
	}
	if header, err := readHeader(e.dir); err != nil || header != e.manifest.header {
		release()
		return nil, ErrUnusable
	}
	return release, nil
}

func (e *Entry) write(ctx context.Context, made []bool) error {
	// All folders come first, so no link of this build can pose as one, whatever the file
	// system thinks of case.
	for _, f := range e.Files {
		if f.Mode.IsDir() {
			if err := makeFolder(e.prefix+"/"+f.Path, f.Mode.Perm()); err != nil {
				return err
			}
		}
	}
	return inParallel(ctx, len(e.Files), func(i int, b *buffer) (err error) {
		f := e.Files[i]
		switch {
		case e.Omit[f.Path]:
		case f.Mode.Type() == fs.ModeSymlink:
			if err = unix.Symlink(f.Link, e.prefix+"/"+f.Path); err != nil {
				return &fs.PathError{Op: "symlink", Path: e.prefix + "/" + f.Path, Err: err}
			}
			made[i] = true
		case !f.Mode.IsRegular():
		case e.linkToTwin(i):
			made[i] = true
		default:
			made[i], err = e.writeFile(i, b)
		}
		return err
	})
}

func makeFolder(path string, mode fs.FileMode) error {
	err := os.Mkdir(path, mode)
	if err == nil {
		return os.Chmod(path, mode) // whatever the umask
	}
	if errors.Is(err, fs.ErrExist) {
		if info, statErr := os.Lstat(path); statErr == nil && info.IsDir() {
			return nil
		}
	}
	return err
}

func (e *Entry) writeFile(i int, b *buffer) (made bool, err error) {
	r := e.manifest.Records[i]
	r.Mode = e.Files[i].Mode
	target := e.prefix + "/" + r.Path
	blob, err := openBlob(e.dir, i, r)
	if err != nil {
		return false, err
	}
	defer blob.Close()

	if !r.holdsPrefix() && r.Size >= cloneFrom && !e.cache.noClone.Load() {
		if clone(blob, target, r.Mode) == nil {
			return true, copyBlob(io.Discard, blob, r, b.sized(min(r.Size, chunk)))
		}
		e.cache.noClone.Store(true)
	}
	f, err := openFile(target, unix.O_WRONLY|unix.O_CREAT|unix.O_EXCL)
	if err != nil {
		return false, err
	}
	if !r.holdsPrefix() {
		err = copyBlob(f, blob, r, b.sized(min(r.Size, chunk)))
	} else {
		var head [4]byte
		size := min(r.Size, chunk)
		if size < r.Size {
			_, _ = blob.ReadAt(head[:], 0) // copyBlob reports a fault
			if relocate.NeedsWhole(head[:]) {
				size = r.Size
			}
		}
		w := &filler{to: f, record: r, prefix: e.prefix}
		err = copyBlob(w, blob, r, b.sized(size))
		e.Files[i].Checksum = w.sum
	}
	return true, errors.Join(err, f.Chmod(r.Mode), f.Close())
}

// filler puts the prefix into a stored file on its way out, changing the bytes it is given.
type filler struct {
	to     io.Writer
	record record
	prefix string
	// done bytes have been written, and sum is their checksum.
	done int64
	sum  uint32
}

func (w *filler) Write(part []byte) (int, error) {
	relocate.FillPieces(part, w.done, w.record.Pieces, w.prefix)
	if int64(len(part)) == w.record.Size {
		relocate.Fill(part, w.record.Offsets, w.prefix)
	} else {
		relocate.FillPart(part, w.done, w.record.Offsets, w.prefix)
	}
	w.done += int64(len(part))
	w.sum = checksum(w.sum, part)
	return w.to.Write(part)
}

// openFile is os.OpenFile less the system calls that offer a file to the network poller.
func openFile(path string, flags int) (*os.File, error) {
	for {
		fd, err := unix.Open(path, flags|unix.O_CLOEXEC, 0o600)
		if err == nil {
			return os.NewFile(uintptr(fd), path), nil
		}
		if !errors.Is(err, unix.EINTR) {
			return nil, &fs.PathError{Op: "open", Path: path, Err: err}
		}
	}
}

func openBlob(dir string, i int, r record) (*os.File, error) {
	blob, err := openFile(blobPath(dir, i), unix.O_RDONLY)
	if errors.Is(err, unix.EMFILE) || errors.Is(err, unix.ENFILE) {
		return nil, err
	} else if err != nil {
		return nil, Damage{fmt.Sprintf("%s cannot be read: %v", r.Path, errors.Unwrap(err))}
	}
	if info, err := blob.Stat(); err != nil || info.Size() != r.Size {
		_ = blob.Close()
		return nil, Damage{r.Path + " has changed"}
	}
	return blob, nil
}

// copyBlob sends a stored file to w by way of data, and checks it.
func copyBlob(w io.Writer, blob io.Reader, r record, data []byte) error {
	var sum uint32
	for left := r.Size; left > 0; left -= int64(len(data)) {
		data = data[:min(left, int64(len(data)))]
		if _, err := io.ReadFull(blob, data); err != nil {
			return Damage{fmt.Sprintf("%s cannot be read: %v", r.Path, err)}
		}
		sum = checksum(sum, data)
		if _, err := w.Write(data); err != nil {
			return err
		}
	}
	if sum != r.Checksum {
		return Damage{r.Path + " has changed"}
	}
	return nil
}
