package buildcache

import (
	"context"
	"hash/crc32"
	"io"
	"os"
	"runtime"

	"github.com/opamx/opamx/internal/base/par"
)

const (
	// chunk is how much is copied at a time: little enough to stay in the processor's cache.
	chunk = 128 << 10
	// maxWorkers is where more threads only queue for the file system's locks.
	maxWorkers = 16
)

// buffer is one worker's memory.
type buffer []byte

func (b *buffer) sized(size int64) []byte {
	if int64(len(*b)) < size {
		*b = make([]byte, max(size, 4*min(int64(len(*b)), chunk/4)))
	}
	return (*b)[:size]
}

// inParallel calls do for each index below n, until the first error. Workers take runs of
// neighbours, since files made in one folder wait for each other.
func inParallel(ctx context.Context, n int, do func(i int, b *buffer) error) error {
	limit := min(runtime.GOMAXPROCS(0), maxWorkers)
	length := max(1, n/(8*maxWorkers))
	runs := (n + length - 1) / length
	buffers := make([]buffer, par.Workers(limit, runs))
	return par.EachWorker(ctx, limit, runs, func(_ context.Context, worker, run int) error {
		for i := run * length; i < min(n, (run+1)*length); i++ {
			if err := do(i, &buffers[worker]); err != nil {
				return err
			}
		}
		return nil
	})
}

func checksum(sum uint32, data []byte) uint32 {
	return crc32.Update(sum, crc32.MakeTable(crc32.Castagnoli), data)
}

// Checksum returns the CRC-32C of a file, which tells accidents, not forgeries.
func Checksum(path string) (uint32, error) {
	f, err := os.Open(path)
	if err != nil {
		return 0, err
	}
	defer f.Close()
	h := crc32.New(crc32.MakeTable(crc32.Castagnoli))
	_, err = io.Copy(h, f)
	return h.Sum32(), err
}
