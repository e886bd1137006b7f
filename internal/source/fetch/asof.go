package fetch

import (
	"context"
	"errors"
	"path/filepath"
	"strings"
	"time"

	"github.com/opamx/opamx/internal/base/fault"
	"github.com/opamx/opamx/internal/base/fsutil"
	"github.com/opamx/opamx/internal/source/archive"
	"github.com/opamx/opamx/internal/source/vcs"
	"github.com/opamx/opamx/opam"
)

// Past names what a git branch held at some time.
type Past struct {
	URL  string
	When time.Time
	// HistoryDir is where the repository's history is kept. The caller must keep other
	// processes out of it.
	HistoryDir string
}

// AsOf is Latest for a git branch in the past. It fetches only the commits that the kept
// history lacks, and works offline if that already goes beyond the time.
func (c *Client) AsOf(ctx context.Context, past Past, known string, use func(State) error) error {
	for wasKept := fsutil.Exists(past.HistoryDir); ; wasKept = false {
		state, fetchErr := c.stateAt(ctx, past, known)
		err := fetchErr
		if err == nil && state.Token != known {
			err = use(state)
		}
		switch {
		case wasKept && isA[vcs.HistoryError](err) && ctx.Err() == nil:
			// The kept history may be damaged, so it is fetched again, once.
			if err := fsutil.RemoveAll(past.HistoryDir); err != nil {
				return err
			}
		case errors.Is(fetchErr, offlineError{}):
			return fault.New(fault.Download, "%w", failure(ctx, past.URL, attempt{past.URL, err})).WithHint("run once without --offline")
		case fetchErr != nil:
			return failure(ctx, past.URL, attempt{past.URL, err})
		default:
			return err
		}
	}
}

// stateAt finds the commit. The State has no Walk if its Token is known.
func (c *Client) stateAt(ctx context.Context, past Past, known string) (State, error) {
	u, err := c.Locate(past.URL)
	if err != nil {
		return State{}, err
	}
	dir, err := filepath.Abs(past.HistoryDir)
	if err != nil {
		return State{}, err
	}
	history := c.remote(u).History(dir)
	revision, err := c.commitAt(ctx, u, history, past.When)
	state := State{Token: revision, Revision: revision}
	if err != nil || revision == known {
		return state, err
	}
	commit, err := history.Commit(ctx, revision)
	if err != nil {
		return state, err
	}
	state.Walk = func(visit archive.Visitor) error {
		if !commit.HasSubmodules() {
			return commit.Walk(ctx, visit)
		}
		// The history lacks their files, so the commit is fetched as any other is.
		address, _, _ := strings.Cut(past.URL, "#")
		return c.Latest(ctx, address+"#"+revision, "", func(whole State) error { return whole.Walk(visit) })
	}
	return state, nil
}

func (c *Client) commitAt(ctx context.Context, u opam.URL, history *vcs.History, when time.Time) (string, error) {
	offline := c.checkOffline(u)
	if offline == nil {
		tip, err := history.Update(ctx)
		if err != nil {
			return "", err
		}
		return history.Before(ctx, tip, when)
	}
	tip := history.Tip(ctx)
	if tip == "" {
		return "", offline
	}
	commit, err := history.Before(ctx, tip, when)
	if commit == tip && !vcs.Exact(u) {
		return "", offline // the branch may have moved between the last fetch and that time
	}
	return commit, err
}
