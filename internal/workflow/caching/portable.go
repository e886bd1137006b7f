package caching

import (
	"context"
	"errors"
	"fmt"
	"os"

	"github.com/opamx/opamx/internal/store/buildcache"
	"github.com/opamx/opamx/internal/store/portable"
	"github.com/opamx/opamx/internal/store/switchdir"
	"github.com/opamx/opamx/internal/store/teamcache"
)

// portableKeys works out the portable keys of installed packages, and remembers why one has none.
type portableKeys map[*switchdir.Package]error

func (known portableKeys) of(b build) (buildcache.Key, error) {
	if err := known.check(b.in, b.record); err != nil {
		return buildcache.Key{}, err
	}
	definition, err := b.record.Locked()
	if err != nil {
		return buildcache.Key{}, err
	}
	return portable.Key(definition, b.key), nil
}

func (known portableKeys) check(in *switchdir.Switch, record *switchdir.Package) error {
	if err, done := known[record]; done || portable.Is(record.Key) {
		return err
	}
	definition, err := record.Locked()
	if err == nil {
		err = portable.Check(definition, record.Key)
	}
	known[record] = err
	for _, part := range record.Key.Parts {
		switch {
		case err != nil:
		case part.Kind == buildcache.Environment && portable.AsksForTuning(os.Getenv(part.Name)):
			err = errors.New(part.Name + " tunes it to the processor")
		case part.Kind == buildcache.Dependency:
			if below := in.Package(part.Name); below == nil || known.check(in, below) != nil {
				err = errors.New("it depends on " + part.Name + ", which is not portable")
			}
		}
	}
	known[record] = err
	return err
}

// notPortable is why the files of a build rule out a portable entry.
type notPortable struct{ error }

// sendPortable pushes a build under its portable key.
func (p *pusher) sendPortable(ctx context.Context, contents *buildcache.Contents, key buildcache.Key) (size int64, err error) {
	floor, extra, err := portable.Inspect(contents)
	if err != nil {
		return 0, notPortable{err}
	}
	p.session.UI.Debugf("The floor of %s is %s", key.Package, floor)
	if p.session.DryRun {
		return 0, nil
	}
	dir, err := os.MkdirTemp("", "opamx-portable")
	if err != nil {
		return 0, err
	}
	defer os.RemoveAll(dir)
	if err := contents.Export(dir, key, string(floor), extra); err != nil {
		return 0, fmt.Errorf("cannot prepare it: %w", err)
	}
	return p.remote.Push(ctx, key.Sum(), dir, teamcache.Label{ContentID: contents.ContentID, Floor: string(floor)}, p.key)
}
