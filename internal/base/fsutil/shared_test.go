package fsutil

import (
	"io/fs"
	"os"
	"path/filepath"
	"testing"
)

func TestFoldersBelowAGroupsFolderAreTheGroups(t *testing.T) {
	const shared = fs.ModeSetgid | 0o770
	top := t.TempDir()
	if err := os.Chmod(top, shared); err != nil {
		t.Fatal(err)
	}
	dir, err := MkdirUnique(filepath.Join(top, "a", "b"))
	if err != nil {
		t.Fatal(err)
	}
	for ; dir != top; dir = filepath.Dir(dir) {
		if info, err := os.Stat(dir); err != nil || info.Mode() != fs.ModeDir|shared {
			t.Errorf("%s: %v, %v", dir, info, err)
		}
	}
}
