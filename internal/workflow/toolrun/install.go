package toolrun

import (
	"cmp"
	"context"
	"errors"
	"os"
	"path/filepath"
	"slices"

	"github.com/opamx/opamx/internal/base/fault"
	"github.com/opamx/opamx/internal/cli/session"
	"github.com/opamx/opamx/internal/opamfile/bounds"
	"github.com/opamx/opamx/internal/workflow/global"
	"github.com/opamx/opamx/internal/workflow/locking"
	"github.com/opamx/opamx/internal/workflow/syncing"
	"github.com/opamx/opamx/lock"
	"github.com/opamx/opamx/project"
)

// Installation is a tool as Install left it. A dry run gives the version that it would have, and the links that it has now.
type Installation struct {
	Tool
	Changes []lock.Change `json:"changes"`
}

// Install installs a tool for good, and links its programs into the user's bin folder. A tool that
// is installed already keeps its repositories and its compiler, unless r names others. consent holds
// the answers to what a sync would ask.
func Install(ctx context.Context, s *session.Session, r Request, consent syncing.Options) (*Installation, error) {
	wanted, err := bounds.ParseRequest(r.Package)
	if err != nil {
		return nil, fault.New(fault.Usage, "%w", err)
	}
	return install(ctx, s, &installer{Request: r, wanted: wanted, options: consent})
}

// Upgrade moves the named tools, or all, to the newest versions within the bounds that they were
// installed with. Each changes whole or not at all. Of r, the package is ignored.
func Upgrade(ctx context.Context, s *session.Session, packages []string, r Request, consent syncing.Options) ([]Installation, error) {
	if len(packages) == 0 {
		packages = Names()
	}
	r.Upgrade = true
	var installers []*installer
	for _, argument := range packages {
		wanted, err := bounds.ParseRequest(argument)
		if err != nil {
			return nil, fault.New(fault.Usage, "%w", err)
		}
		if err := checkInstalled(wanted.Name); err != nil {
			return nil, err
		}
		installers = append(installers, &installer{Request: r, wanted: wanted, options: consent, keepsChoices: true})
	}
	done := []Installation{}
	for _, in := range installers {
		installation, err := install(ctx, s, in)
		if err != nil {
			return nil, err
		}
		done = append(done, *installation)
	}
	return done, nil
}

type installer struct {
	Request
	wanted  bounds.Request
	options syncing.Options
	// keepsChoices keeps the bounds and the program that the tool was installed with, unless others are given.
	keepsChoices bool
	root         string
	// old is nil for a new tool.
	old *receipt
}

func install(ctx context.Context, s *session.Session, in *installer) (*Installation, error) {
	if !s.DryRun {
		if err := os.MkdirAll(installDir(), 0o755); err != nil {
			return nil, err
		}
	}
	in.root = rootOf(in.wanted.Name)
	tx, err := syncing.Begin(ctx, s, in.root)
	if err != nil {
		return nil, err
	}
	defer tx.End()
	installation, err := in.run(ctx, tx)
	if err != nil {
		_ = os.Remove(in.root) // succeeds only if nothing is installed there
		return nil, fault.New(fault.CodeOf(err), "cannot install `%s`: %w", in.wanted.Name, err)
	}
	if bin := binDir(); !isOnPath(bin) {
		s.UI.Warnf("%s is not on PATH; add it in your shell's rc file", bin)
	}
	return installation, nil
}

func (in *installer) run(ctx context.Context, tx *syncing.Transaction) (_ *Installation, err error) {
	if in.old, err = readReceipt(in.root); err != nil {
		return nil, err
	}
	text, err := in.manifest()
	if err != nil {
		return nil, err
	}
	p, err := loadToolProject(in.root, text)
	if err != nil {
		return nil, err
	}
	locked, err := locking.Ensure(ctx, tx.Session, p, locking.Options{NoWrite: true, UpgradeAll: in.Upgrade})
	if err != nil {
		return nil, err
	}

	name := in.wanted.Name
	next := receipt{bin: binDir(), program: in.Program}
	var programs, newLinks []string
	in.options.ToolsOnly = true
	tx.BeforeCommit = func() (err error) {
		if programs, err = programsOf(in.root, name, next.program); err != nil {
			return err
		}
		newLinks, err = addLinks(in.root, next.bin, programs)
		return err
	}
	prepared, err := tx.Prepare(ctx, p, locked.Lock, in.options)
	if err != nil {
		return nil, err
	}
	synced, err := prepared.Commit(ctx, append(tx.LockEdit(locked), in.edit(project.FileName, text), in.edit(receiptName, next.encode())))
	if err != nil {
		return nil, errors.Join(err, removeAll(newLinks))
	}
	if !tx.DryRun && in.old != nil {
		obsolete := slices.DeleteFunc(linksOf(in.root, in.old.bin), func(link string) bool {
			return sameFolder(in.old.bin, next.bin) && slices.Contains(programs, filepath.Base(link))
		})
		if err := removeAll(obsolete); err != nil {
			tx.UI.Warnf("cannot remove an old link: %v", err)
		}
	}
	installation := &Installation{Tool: describe(name, next.bin), Changes: synced.Changes}
	for _, p := range locked.Lock.Tools[name] {
		if p.Name == name && tx.DryRun {
			installation.Version = p.Version
		}
	}
	return installation, nil
}

// manifest returns the text of the tool's project, and fills in the choices that an installed tool keeps.
func (in *installer) manifest() ([]byte, error) {
	if in.old == nil {
		around, err := global.Around(".")
		return []byte(manifest(in.Request, in.wanted, around)), err
	}
	own, err := project.Load(in.root)
	if err != nil {
		return nil, err
	}
	if tool := toolIn(own, in.wanted.Name); in.keepsChoices && tool != nil {
		in.wanted.Text = cmp.Or(in.wanted.Text, bounds.Text(tool.Constraint))
		in.Program = cmp.Or(in.Program, in.old.program)
	}
	return []byte(manifest(in.Request, in.wanted, own)), nil
}

// loadToolProject reads a manifest that the command line stands for, so conflicts name that and no file.
func loadToolProject(root string, manifest []byte) (*project.Project, error) {
	const origin = "the command line"
	m, err := project.Parse(origin, manifest)
	if err != nil {
		return nil, err
	}
	m.Tools[0].Origin = origin
	if m.Compiler != nil {
		m.Compiler.Origin = origin
	}
	return &project.Project{Root: root, Manifest: m}, nil
}

func (in *installer) edit(name string, content []byte) syncing.Edit {
	old, _ := os.ReadFile(filepath.Join(in.root, name)) // the commit reports one that cannot be read
	return syncing.Edit{Path: name, Old: old, New: content}
}

func sameFolder(a, b string) bool {
	infoA, errA := os.Stat(a)
	infoB, errB := os.Stat(b)
	return errA == nil && errB == nil && os.SameFile(infoA, infoB)
}
