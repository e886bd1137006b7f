package repo

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/opamx/opamx/internal/base/fault"
	"github.com/opamx/opamx/internal/base/fsutil"
	"github.com/opamx/opamx/internal/host/program"
	"github.com/opamx/opamx/internal/source/archive"
	"github.com/opamx/opamx/opam"
)

// validator runs the user's validation command. The zero validator accepts everything.
type validator struct {
	command, anchors []string
	quorum           int
}

func newValidator(spec Spec, o Options) (validator, error) {
	switch {
	case len(spec.TrustAnchors) == 0:
		return validator{}, nil
	case len(o.ValidationCommand) == 0:
		return validator{}, fault.New(fault.Usage, "it has trust anchors, but no command is set to check them").
			WithHint("set repository-validation-command under [download] in %s", o.SettingsFile)
	}
	return validator{o.ValidationCommand, spec.TrustAnchors, max(spec.Quorum, 1)}, nil
}

func (v validator) run(ctx context.Context, vars opam.Variables) error {
	vars["anchors"], vars["quorum"] = opam.String(strings.Join(v.anchors, ",")), opam.String(strconv.Itoa(v.quorum))
	if err := program.Expand(ctx, v.command, vars); err != nil {
		if ctx.Err() != nil {
			return ctx.Err()
		}
		return fault.New(fault.Download, "it fails validation, so nothing of it was taken\n  %w", err)
	}
	return nil
}

// validateWhole validates a folder with no earlier state to compare.
func (v validator) validateWhole(ctx context.Context, dir string) error {
	if len(v.command) == 0 {
		return nil
	}
	return v.run(ctx, opam.Variables{"incremental": opam.Bool(false), "dir": opam.String(dir)})
}

// update validates the tree that walk visits: as a patch to the last validated one,
// which it keeps in dir, or else whole. It returns a walk of the very files that passed.
func (v validator) update(ctx context.Context, dir string, walk func(archive.Visitor) error) (func(archive.Visitor) error, error) {
	if len(v.command) == 0 {
		return walk, nil
	}
	dir, err := filepath.Abs(dir)
	if err != nil {
		return nil, err
	}
	validated, incoming, retired := filepath.Join(dir, "validated"), filepath.Join(dir, "incoming"), filepath.Join(dir, "retired")
	if !fsutil.Exists(validated) {
		_ = os.Rename(retired, validated) // after a crash between the renames below
	}
	clean := func() error { return errors.Join(fsutil.RemoveAll(incoming), fsutil.RemoveAll(retired)) }
	if err := clean(); err != nil {
		return nil, err
	}
	defer clean() //nolint:errcheck // the next update tries again
	if err := writeTop(incoming, walk); err != nil {
		return nil, err
	}
	if !fsutil.Exists(validated) {
		err = v.validateWhole(ctx, incoming)
	} else if err = v.validateChange(ctx, validated, incoming); err == nil {
		err = os.Rename(validated, retired)
	}
	if err == nil {
		err = os.Rename(incoming, validated)
	}
	return func(visit archive.Visitor) error { return archive.WalkFolder(ctx, validated, visit) }, err
}

// writeTop writes a tree so that dir is the repository's top, even if an archive wraps it in a folder.
func writeTop(dir string, walk func(archive.Visitor) error) error {
	err := archive.Write(dir, func(write archive.Visitor) error {
		return walk(func(e archive.Entry) error {
			if e.Mode.Type() == os.ModeSymlink { // a patch cannot describe one
				return errors.New("a repository with trust anchors cannot hold a symbolic link, as " + e.Path + " is")
			}
			return write(e)
		})
	})
	if err != nil || fsutil.Exists(filepath.Join(dir, "packages")) {
		return err
	}
	return archive.Hoist(dir)
}

// validateChange validates an update as a patch. A patch cannot show empty files or modes,
// so if those changed it also validates the whole tree.
func (v validator) validateChange(ctx context.Context, old, next string) error {
	var notInPatch [2][]string
	for i, dir := range [...]string{old, next} {
		err := archive.WalkFolder(ctx, dir, func(e archive.Entry) error {
			if e.Mode.IsRegular() && (e.Size == 0 || e.Mode&0o100 != 0) {
				notInPatch[i] = append(notInPatch[i], fmt.Sprint(e.Mode, e.Size == 0, e.Path))
			}
			return nil
		})
		if err != nil {
			return err
		}
	}
	if err := v.patch(ctx, old, next); err != nil || slices.Equal(notInPatch[0], notInPatch[1]) {
		return err
	}
	return v.validateWhole(ctx, next)
}

func (v validator) patch(ctx context.Context, old, next string) error {
	patch, err := os.Create(filepath.Join(filepath.Dir(old), "update.patch"))
	if err != nil {
		return err
	}
	defer os.Remove(patch.Name())
	_, err = program.Output(ctx, func(cmd *exec.Cmd) { cmd.Dir, cmd.Stdout = filepath.Dir(old), patch },
		"diff", "-ruaN", filepath.Base(old), filepath.Base(next))
	if closeErr := patch.Close(); err == nil || closeErr != nil { // diff succeeds when nothing differs
		return closeErr
	}
	if exit, ok := errors.AsType[*exec.ExitError](err); !ok || exit.ExitCode() != 1 {
		return err
	}
	return v.run(ctx, opam.Variables{"incremental": opam.Bool(true), "repo": opam.String(old), "patch": opam.String(patch.Name())})
}
