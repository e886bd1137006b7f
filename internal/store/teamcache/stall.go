package teamcache

import (
	"context"
	"fmt"
	"sync/atomic"
	"time"
)

// minProgress is the least that a transfer must move in each period of its timeout.
const minProgress = 256 << 10

// progress counts the bytes of a transfer.
type progress struct{ bytes atomic.Int64 }

func (p *progress) Write(data []byte) (int, error) {
	p.bytes.Add(int64(len(data)))
	return len(data), nil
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
				return fmt.Errorf("it sent next to nothing in %v", timeout)
			}
		}
	}
}
