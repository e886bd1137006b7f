package par

import (
	"context"
	"runtime"
	"sync"
	"sync/atomic"
)

// Cores is the limit that means one call at a time for each processor.
const Cores = 0

// Each calls work for each index below n, in increasing order and at most limit at once.
// At the first error it cancels the calls that are running, waits for them, starts no
// more and returns that error. If ctx ends first, it returns the cause.
func Each(ctx context.Context, limit, n int, work func(ctx context.Context, i int) error) error {
	return EachWorker(ctx, limit, n, func(ctx context.Context, _, i int) error { return work(ctx, i) })
}

// EachWorker is Each for work that needs memory of its own. No two running calls have the
// same worker, which is below Workers(limit, n).
func EachWorker(ctx context.Context, limit, n int, work func(ctx context.Context, worker, i int) error) error {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	var taken atomic.Int64
	var running sync.WaitGroup
	for worker := range Workers(limit, n) {
		running.Go(func() {
			for ctx.Err() == nil {
				i := int(taken.Add(1)) - 1
				if i >= n {
					return
				}
				if err := work(ctx, worker, i); err != nil {
					cancel(err)
				}
			}
		})
	}
	running.Wait()
	return context.Cause(ctx)
}

// All is Each, except that an error stops no other call. It returns the error of the
// lowest index, so the result does not depend on which call was quickest.
func All(ctx context.Context, limit, n int, work func(ctx context.Context, i int) error) error {
	errs := make([]error, n)
	err := Each(ctx, limit, n, func(ctx context.Context, i int) error {
		errs[i] = work(ctx, i)
		return nil
	})
	if err != nil {
		return err
	}
	for _, err := range errs {
		if err != nil {
			return err
		}
	}
	return nil
}

// Workers returns how many calls a loop over n items runs at once.
func Workers(limit, n int) int {
	if limit <= Cores {
		limit = runtime.GOMAXPROCS(0)
	}
	return min(limit, n)
}
