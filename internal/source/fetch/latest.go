package fetch

import (
	"context"
	"errors"

	"github.com/opamx/opamx/internal/base/fault"
	"github.com/opamx/opamx/internal/source/archive"
	"github.com/opamx/opamx/internal/source/vcs"
	"github.com/opamx/opamx/opam"
)

// State is the content of a changing URL at one moment.
type State struct {
	// Token lets a later call of Latest tell that nothing has changed. It may be empty.
	Token string
	// Revision is version control's name for the state, if the URL is of that kind.
	Revision string
	// Walk visits the files.
	Walk func(archive.Visitor) error
}

// Latest calls use with what an archive, remote folder or branch holds now. It does not call
// use if known is still the State's Token. Nothing is kept in the cache, and no mirror is asked.
func (c *Client) Latest(ctx context.Context, url, known string, use func(State) error) error {
	u, err := c.Locate(url)
	if err != nil {
		return err
	}
	if err := c.checkOffline(u); err != nil {
		return fault.New(fault.Download, "%w", failure(ctx, url, attempt{url, err})).WithHint("run once without --offline")
	}
	file, remove, err := c.scratch()
	if err != nil {
		return err
	}
	defer remove()
	t := &Tree{file: file, source: opam.Source{URL: url}, client: &Client{CacheDir: file + ".cache", Base: c.Base, Offline: c.Offline, parent: c}}
	state := State{Walk: func(visit archive.Visitor) error { return t.walk(ctx, visit) }}
	if u.IsVCS() {
		u.Ref, err = t.client.latestRevision(ctx, u)
		state.Token, state.Revision = u.Ref, u.Ref
		if err == nil && u.Ref == known {
			return nil
		}
	} else {
		state.Token, err = c.transfer(ctx, transfer{from: u, to: file, label: url, known: known})
		if errors.Is(err, unchanged{}) {
			return nil
		}
		if err == nil {
			err = archive.Check(file)
		}
	}
	if err != nil {
		return failure(ctx, url, attempt{url, err})
	}
	if u.IsVCS() {
		if err := t.fetchRevision(ctx, u, new(int)); err != nil {
			return err
		}
	}
	return use(state)
}

func (c *Client) latestRevision(ctx context.Context, u opam.URL) (string, error) {
	if vcs.Exact(u) {
		return u.Ref, nil
	}
	return c.currentRevision(ctx, u, false)
}
