package journal

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"syscall"

	"github.com/opamx/opamx/internal/base/fsutil"
)

// besideFile is one of the user's files, outside the folder, that the transaction writes.
type besideFile struct {
	// path is relative to the folder's parent.
	path    string
	existed bool
	// digest is that of the new content. If the file holds anything else, someone has edited it
	// since, and undoing leaves it alone.
	digest string
	// home identifies the journal's folder, which a clone or an archive cannot reproduce. So
	// a journal that came from elsewhere writes nothing outside its folder.
	home string
}

func digest(data []byte) string { return fmt.Sprintf("%x", sha256.Sum256(data)) }

func (s Site) besideOriginal(number int) string { return s.Home + "/beside" + strconv.Itoa(number) }

func (s Site) besidePath(f besideFile) string { return filepath.Join(filepath.Dir(s.Dir), f.path) }

func (s Site) homeIdentity() string {
	var stat syscall.Stat_t
	if syscall.Lstat(s.Dir+"/"+s.Home, &stat) != nil {
		return "unknown"
	}
	return strconv.FormatUint(stat.Ino, 10)
}

// SaveBeside writes one of the user's files, such as the manifest, as part of the transaction.
// path is relative to the folder's parent.
func (j *Journal) SaveBeside(path string, data []byte) error {
	j.mu.Lock()
	defer j.mu.Unlock()
	f := besideFile{path: path, digest: digest(data), home: j.site.homeIdentity()}
	old, err := os.ReadFile(j.site.besidePath(f))
	f.existed = err == nil
	if f.existed {
		err = j.root.WriteFile(j.site.besideOriginal(len(j.list.beside)), old, 0o600)
	}
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	j.list.beside = append(j.list.beside, f)
	j.unwritten = appendBeside(j.unwritten, f)
	if err := j.flush(); err != nil {
		return err
	}
	j.Step()
	return fsutil.SaveUserFile(j.site.besidePath(f), data)
}

func (s Site) undoBeside(root *os.Root, files []besideFile, crash *crashPoint) error {
	for number, f := range slices.Backward(files) {
		now, err := os.ReadFile(s.besidePath(f))
		if err != nil || digest(now) != f.digest || f.home != s.homeIdentity() {
			continue
		}
		crash.pass()
		if err := s.putBack(root, number, f); err != nil {
			return err
		}
	}
	return nil
}

func (s Site) putBack(root *os.Root, number int, f besideFile) error {
	if !f.existed {
		return os.Remove(s.besidePath(f))
	}
	old, err := root.ReadFile(s.besideOriginal(number))
	if err != nil {
		return err
	}
	return fsutil.SaveUserFile(s.besidePath(f), old)
}
