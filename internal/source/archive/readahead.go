package archive

import (
	"context"
	"io"

	"github.com/opamx/opamx/internal/base/limits"
)

// aheadReader decompresses on one core while its reader writes files on another.
type aheadReader struct {
	full, free    chan []byte
	block, unread []byte
	stop          context.CancelFunc
	err           error // set before full is closed
}

func readAhead(ctx context.Context, r io.Reader) *aheadReader {
	const blocks = 4
	a := &aheadReader{full: make(chan []byte, blocks), free: make(chan []byte, blocks)}
	for range blocks - 1 { // Read hands back one more, the empty block that it starts with
		a.free <- nil
	}
	ctx, a.stop = context.WithCancel(ctx)
	go func() {
		a.err = a.fill(ctx, r)
		close(a.full)
	}()
	return a
}

func (a *aheadReader) fill(ctx context.Context, r io.Reader) (err error) {
	for total := int64(0); err == nil; {
		var block []byte
		select {
		case block = <-a.free:
		case <-ctx.Done():
			return ctx.Err()
		}
		if block == nil {
			block = make([]byte, 0, 128<<10)
		}
		for len(block) < cap(block) && err == nil {
			var n int
			n, err = r.Read(block[len(block):cap(block)])
			block = block[:len(block)+n]
		}
		total += int64(len(block))
		if total > limits.UnpackedBytes {
			return tooLarge()
		}
		a.full <- block
	}
	return err
}

func (a *aheadReader) Read(p []byte) (int, error) {
	for len(a.unread) == 0 {
		block, ok := <-a.full
		if !ok {
			return 0, a.err
		}
		a.free <- a.block[:0]
		a.block, a.unread = block, block
	}
	n := copy(p, a.unread)
	a.unread = a.unread[n:]
	return n, nil
}

// Close returns once the source is no longer read.
func (a *aheadReader) Close() error {
	a.stop()
	for range a.full {
	}
	return nil
}
