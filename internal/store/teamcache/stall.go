package teamcache

import (
	"context"
	"fmt"
	"io"
	"sync/atomic"
	"time"
)

// minProgress is the least that a transfer must move in each period of its timeout.
const minProgress = 256 << 10

// Stall is the error for a transfer that was abandoned, having been too slow for so long.
type Stall time.Duration

func (s Stall) Error() string { return fmt.Sprintf("it sent next to nothing in %v", time.Duration(s)) }

// progress counts the bytes of a transfer.
type progress struct {
	// bytes have moved in this period of the timeout, and total since the start.
	bytes, total atomic.Int64
	// report, unless nil, is told the total.
	report func(total int64)
}

func (p *progress) Write(data []byte) (int, error) {
	p.bytes.Add(int64(len(data)))
	total := p.total.Add(int64(len(data)))
	if p.report != nil {
		p.report(total)
	}
	return len(data), nil
}

// countedReader counts what is read as progress.
type countedReader struct {
	from     io.ReaderAt
	progress *progress
}

func (c countedReader) ReadAt(data []byte, offset int64) (int, error) {
	n, err := c.from.ReadAt(data, offset)
	_, _ = c.progress.Write(data[:n])
	return n, err
}

// withStallTimeout runs a transfer and abandons it once it is too slow. It does not wait
// for the transfer to end, since a read from a dead network mount never returns.
func withStallTimeout(ctx context.Context, timeout time.Duration, transfer func(context.Context, *progress) error) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	var p progress
	done := make(chan error, 1)
	go func() { done <- transfer(ctx, &p) }()
	for {
		select {
		case err := <-done:
			return err
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(timeout):
			if p.bytes.Swap(0) < minProgress {
				return Stall(timeout)
			}
		}
	}
}
