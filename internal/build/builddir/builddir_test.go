package builddir

import (
	"path/filepath"
	"testing"
	"time"

	"github.com/opamx/opamx/internal/base/fsutil"
)

func TestFoldersAreSharedOnlyForTheSameBuild(t *testing.T) {
	t.Setenv("TMPDIR", t.TempDir())
	cache := t.TempDir()
	pool, err := Open(cache, t.TempDir())
	if err != nil {
		t.Fatal(err)
	}
	acquire := func(purpose string, waiting func(), want string) *Folder {
		t.Helper()
		f, err := pool.Acquire(t.Context(), "a.1", purpose, waiting)
		if err != nil || f.Dir != filepath.Join(cache, "work", want) {
			t.Fatalf("got %v, %v; want %s", f, err, want)
		}
		return f
	}
	first := acquire("key", nil, "a.1")
	other := acquire("other key", nil, "a.1@2")
	acquire("key", first.Discard, "a.1").Keep()

	if _, err := Prune(cache, time.Hour); err != nil || !fsutil.Exists(first.Dir) {
		t.Errorf("a recent folder was pruned: %v", err)
	}
	if _, err := Prune(cache, 0); err != nil || fsutil.Exists(first.Dir) || !fsutil.Exists(other.Dir) {
		t.Errorf("pruning must take the kept folder and leave the one in use: %v", err)
	}
	other.Discard()
}

func TestBuildsStayOutOfTheProjectAndOfAwkwardPaths(t *testing.T) {
	temporary, project := t.TempDir(), t.TempDir()
	t.Setenv("TMPDIR", temporary)
	for _, cache := range []string{filepath.Join(project, ".cache"), filepath.Join(t.TempDir(), "my cache")} {
		if pool, err := Open(cache, project); err != nil || filepath.Dir(pool.Dir) != temporary {
			t.Errorf("with the cache in %s: %v, %v", cache, pool, err)
		}
	}
}
