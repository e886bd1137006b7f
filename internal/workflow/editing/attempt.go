package editing

import (
	"context"
	"errors"
	"maps"

	"github.com/opamx/opamx/internal/cli/session"
	"github.com/opamx/opamx/internal/cli/ui"
	"github.com/opamx/opamx/internal/workflow/locking"
)

// attempt runs edit, and restores the draft if that fails.
func (d *draft) attempt(edit func() error) error {
	before, manifest := *d, d.doc.Bytes()
	before.files = maps.Clone(d.files)
	err := edit()
	if err == nil {
		return nil
	}
	*d = before
	if failure := d.start(manifest); failure != nil {
		return errors.Join(err, failure)
	}
	return err
}

// solveSilently returns the draft's lock without printing or keeping it.
func (d *draft) solveSilently(ctx context.Context, o locking.Options) (*locking.Result, error) {
	o.NoWrite = true
	return locking.Ensure(ctx, d.silentSession(), d.project, o)
}

func (d *draft) silentSession() *session.Session {
	silent := *d.Session
	silent.UI = ui.Discard()
	return &silent
}
