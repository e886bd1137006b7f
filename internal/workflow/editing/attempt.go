package editing

import (
	"context"
	"errors"

	"github.com/opamx/opamx/internal/cli/ui"
	"github.com/opamx/opamx/internal/workflow/locking"
)

// attempt runs edit, and restores the draft if that fails.
func (d *draft) attempt(edit func() error) error {
	before, manifest := *d, d.doc.Bytes()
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
	silent := *d.Session
	silent.UI = ui.Discard()
	o.NoWrite = true
	return locking.Ensure(ctx, &silent, d.project, o)
}
