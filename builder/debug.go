package builder

import (
	"cmp"
	"context"
	"fmt"
	"os"

	"github.com/opamx/opamx/internal/build/builddir"
)

// Debug lets the user look into a failed build, whose [BuildError] gave folder; o is what that
// sync was given. For as long as run lasts, the switch holds the package's dependencies and
// nothing else. run gets the source folder and the build's environment. Afterwards the switch
// is as it was.
func Debug(ctx context.Context, o Options, name, folder string, run func(dir string, environ []string) error) error {
	o.Repair, o.DryRun, o.Commit = false, false, nil
	s, err := newSyncer(o)
	if err != nil {
		return err
	}
	n := s.byName[name]
	if n == nil {
		return fmt.Errorf("%s is not among the packages", name)
	}
	kept, err := builddir.Reopen(ctx, folder)
	if err != nil {
		return err
	}
	defer kept.Keep()
	s.narrow(n)
	s.debug = func() error {
		if err := cmp.Or(s.identify(ctx, n), s.protect()); err != nil {
			return err
		}
		w := s.workshop(n, s.key(n, func(d *node) string { return d.value }), kept, 0)
		if err := os.MkdirAll(w.tempDir(), 0o700); err != nil {
			return err
		}
		return run(w.sourceDir(), w.environ)
	}
	_, err = s.run(ctx)
	return err
}
