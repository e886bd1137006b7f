package export

import (
	"cmp"
	"context"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/opamx/opamx/internal/base/fault"
	"github.com/opamx/opamx/internal/base/fsutil"
	"github.com/opamx/opamx/internal/base/suggest"
	"github.com/opamx/opamx/internal/cli/session"
	"github.com/opamx/opamx/internal/host/platform"
	"github.com/opamx/opamx/internal/workflow/locking"
	"github.com/opamx/opamx/internal/workflow/syncing"
	"github.com/opamx/opamx/lock"
	"github.com/opamx/opamx/project"
)

// The formats' names.
const (
	LockedFormat    = "opam-locked"
	SwitchFormat    = "switch"
	CycloneDXFormat = "cyclonedx"
)

// Formats lists the formats' names.
func Formats() []string { return []string{LockedFormat, SwitchFormat, CycloneDXFormat} }

// Options say what to export, and where to.
type Options struct {
	Format    string
	Locking   locking.Options
	Selection syncing.Selection
	// Platform is empty for this machine's.
	Platform string
	// Output is a file, or empty for standard output. Members asks for a file beside each member.
	Output  string
	Members bool
	// Generator is opamx's version.
	Generator string
}

// Run exports a project's lock, and returns the files written: nil if it was printed.
func Run(ctx context.Context, s *session.Session, p *project.Project, o Options) ([]string, error) {
	if err := o.check(p); err != nil {
		return nil, err
	}
	subject, err := o.subject(ctx, s, p)
	if err != nil {
		return nil, err
	}
	var data []byte
	switch o.Format {
	case SwitchFormat:
		data = subject.Switch()
	case CycloneDXFormat:
		data, err = subject.CycloneDX(o.Generator)
	default:
		if len(p.Manifest.Overrides) > 0 {
			s.UI.Warnf("an opam file cannot hold [overrides], so opam may refuse these versions")
		}
		for _, locked := range subject.packages() {
			if locked.Pinned() && locked.Subpath != "" {
				s.UI.Warnf("pin-depends cannot hold the subpath of `%s`; --format %s can", locked.Name, SwitchFormat)
			}
		}
		data = subject.Locked()
	}
	switch {
	case err != nil:
		return nil, err
	case o.Members:
		return saveMembers(s, subject, data)
	case o.Output != "" && o.Output != "-":
		return []string{o.Output}, save(s, o.Output, o.Output, data)
	}
	_, err = s.UI.Out.Write(data)
	return nil, err
}

func (o Options) check(p *project.Project) error {
	switch {
	case !slices.Contains(Formats(), o.Format):
		return fault.New(fault.Usage, "unknown format `%s`", o.Format).
			WithHint("%s", cmp.Or(suggest.Hint(o.Format, Formats()), "use one of "+strings.Join(Formats(), ", ")))
	case o.Members && o.Format != LockedFormat:
		return fault.New(fault.Usage, "--members goes with --format %s", LockedFormat)
	case o.Members && len(p.Members) == 0:
		return fault.New(fault.Usage, "the project has no opam files of its own").WithHint("write one file with --output NAME.opam")
	case o.Platform != "" && o.Format == LockedFormat:
		return fault.New(fault.Usage, "%s covers every locked platform, and takes no --platform", LockedFormat)
	}
	return nil
}

func (o Options) subject(ctx context.Context, s *session.Session, p *project.Project) (subject, error) {
	choice, err := o.Selection.Choose(p.Manifest)
	if err != nil {
		return subject{}, err
	}
	o.Locking.Needed = o.Selection.Needed()
	locked, err := locking.Ensure(ctx, s, p, o.Locking)
	if err != nil {
		return subject{}, err
	}
	l := locked.Lock
	if _, has := l.Environments[choice.Environment]; choice.Environment != "" && !has {
		return subject{}, fault.New(fault.Stale, "%s has no environment `%s`", lock.FileName, choice.Environment).WithHint("run `opamx lock`")
	}
	sub := subject{Project: p, Lock: l, Environment: choice.Environment, Platform: o.Platform, Groups: choice.Groups}
	if o.Format == LockedFormat {
		// opam's flags choose test, doc and dev, unless one was asked for by name.
		sub.Groups = slices.DeleteFunc(sub.Groups, func(group string) bool {
			return slices.Contains(locking.MemberGroups(), group) && !slices.Contains(o.Selection.Groups, group)
		})
		return sub, nil
	}
	if o.Platform == "" {
		sub.Platform, _ = platform.Detect(ctx).Match(l.Platforms)
	}
	if !slices.Contains(l.Platforms, sub.Platform) {
		return subject{}, fault.New(fault.Usage, "%s was not solved for %s", lock.FileName, cmp.Or(o.Platform, "this machine")).
			WithHint("give --platform one of %s", strings.Join(l.Platforms, ", "))
	}
	return sub, nil
}

// saveMembers writes each member's locked file. A sole member's is the whole project's.
func saveMembers(s *session.Session, sub subject, whole []byte) (files []string, err error) {
	for _, member := range sub.Project.Members {
		data, name := whole, member.File+".locked"
		if len(sub.Project.Members) > 1 {
			data = sub.LockedMember(member)
		}
		files = append(files, filepath.Join(sub.Project.Root, name))
		if err := save(s, files[len(files)-1], name, data); err != nil {
			return nil, err
		}
	}
	return files, nil
}

func save(s *session.Session, path, name string, data []byte) error {
	if s.DryRun {
		s.UI.Statusf("Would write %s", name)
		return nil
	}
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
		return os.WriteFile(path, data, 0o644) // a pipe or a device is not to be replaced
	}
	if err := fsutil.SaveUserFile(path, data); err != nil {
		return err
	}
	s.UI.Statusf("Wrote %s", name)
	return nil
}
