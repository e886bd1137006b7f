package teamcache

import (
	"context"
	"errors"
	"math/rand/v2"
	"time"

	"github.com/opamx/opamx/internal/store/oci"
)

const (
	// A rate limit is waited out for pullPatience times the timeout in a pull, and for
	// pushPatience in a push. Only a pull has something else to try.
	pullPatience = 3
	pushPatience = 5 * time.Minute
	// firstPause is the least wait after a rate limit. It doubles each time.
	firstPause = 200 * time.Millisecond
)

// attempt runs a transfer under the stall timeout. After a rate limit it waits and runs it again,
// as long as the waits add up to no more than patience.
func (r *Remote) attempt(ctx context.Context, timeout, patience time.Duration, transfer func(context.Context, *progress) error) error {
	for pause := firstPause; ; pause *= 2 {
		err := withStallTimeout(ctx, timeout, transfer)
		if stall, stalled := errors.AsType[Stall](err); stalled {
			return stall
		}
		limit, limited := errors.AsType[oci.RateLimit](err)
		if !limited {
			return r.redactError(err)
		}
		// The random share keeps clients that were refused together from returning together.
		wait := max(limit.RetryAfter, pause) + rand.N(pause)
		patience -= wait
		if patience < 0 {
			return limit
		}
		if r.RateLimited != nil {
			r.RateLimited(wait)
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(wait):
		}
	}
}
