package worktree

import (
	"context"
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"os"
	"slices"
	"time"

	"golang.org/x/sys/unix"

	"github.com/opamx/opamx/internal/base/par"
)

// clockTick is the longest step of the clock that the kernel stamps files with.
const clockTick = 11 * time.Millisecond

// StampPaths is Stamp for the given files and folders of dir, whose links it
// follows. A missing one counts as such.
func StampPaths(dir string, paths []string) (string, error) {
	files := make([]File, len(paths))
	for i, path := range paths {
		files[i].Path = path
	}
	return stamp(dir, files)
}

func stamp(dir string, files []File) (string, error) {
	base, err := os.Open(dir)
	if err != nil {
		return "", err
	}
	defer base.Close()
	batches := slices.Collect(slices.Chunk(files, 1024))
	states, changed := make([][]byte, len(batches)), make([]int64, len(batches)+1)
	fd := int(base.Fd())
	err = par.Each(context.Background(), par.Cores, len(batches), func(_ context.Context, i int) error {
		states[i], changed[i] = statAll(fd, batches[i])
		return nil
	})
	if err != nil {
		return "", err
	}
	// A second edit within one tick of the first could leave every time as it is.
	if age := time.Since(time.Unix(0, slices.Max(changed))); age >= 0 && age < clockTick {
		time.Sleep(clockTick - age)
	}
	sum := sha256.Sum256(slices.Concat(states...))
	return hex.EncodeToString(sum[:16]), nil
}

// statAll returns a digest of the files' states, and the time of the latest change.
func statAll(dir int, files []File) (digest []byte, changed int64) {
	state := make([]byte, 0, 96*len(files))
	for _, f := range files {
		flags := 0
		if f.Type == os.ModeSymlink {
			flags = unix.AT_SYMLINK_NOFOLLOW
		}
		var st unix.Stat_t
		if unix.Fstatat(dir, f.Path, &st, flags) != nil {
			st = unix.Stat_t{}
		}
		state = append(append(state, f.Path...), 0)
		for _, n := range [...]int64{int64(st.Mode), int64(st.Ino), st.Size, st.Mtim.Nano(), st.Ctim.Nano()} {
			state = binary.LittleEndian.AppendUint64(state, uint64(n))
		}
		changed = max(changed, st.Ctim.Nano())
	}
	sum := sha256.Sum256(state)
	return sum[:], changed
}
