package syncing

import (
	"bytes"
	"cmp"
	"context"
	"os"
	"path"
	"path/filepath"
	"slices"

	"github.com/opamx/opamx/internal/base/fsutil"
	"github.com/opamx/opamx/internal/store/switchdir"
	"github.com/opamx/opamx/internal/workflow/activation"
	"github.com/opamx/opamx/internal/workflow/install"
)

// Verify compares a project's _opam, its tools included, with what was installed.
func Verify(ctx context.Context, root string) (*switchdir.Report, error) {
	report, err := install.Verify(ctx, root)
	if err != nil {
		return nil, err
	}
	t := newToolbox(root, nil)
	note := func(fault switchdir.Fault, rel, owner string) {
		report.Problems = append(report.Problems, switchdir.Problem{Fault: fault, Path: path.Join(filepath.Base(t.dir), rel), Package: owner})
	}
	folders, switches := t.published(), ToolSwitches(root)
	for name, folder := range folders {
		if switches[name] == nil {
			note(switchdir.Missing, folder, name)
			delete(folders, name)
			continue
		}
		own, err := install.Verify(ctx, switches[name].Dir)
		if err != nil {
			return nil, err
		}
		report.Packages, report.Files = report.Packages+own.Packages, report.Files+own.Files
		for _, p := range own.Problems {
			note(p.Fault, path.Join(folder, switchdir.Name, p.Path), p.Package)
		}
	}
	// It fails only on a record that is damaged, which has been noted.
	if programs, err := t.programs(folders); err == nil {
		for name, p := range programs {
			if fault := p.check(filepath.Join(ToolsBin(root), name)); fault != "" {
				note(fault, "bin/"+name, p.tool)
			}
		}
		entries, _ := os.ReadDir(ToolsBin(root))
		for _, entry := range entries {
			if programs[entry.Name()].tool == "" {
				note(switchdir.Stray, "bin/"+entry.Name(), "")
			}
		}
	}
	if spec, err := activation.Read(root); err == nil && spec.ToolsBin != "" && !fsutil.Exists(t.dir) {
		note(switchdir.Missing, "", "")
	}
	slices.SortFunc(report.Problems, func(a, b switchdir.Problem) int { return cmp.Compare(a.Path, b.Path) })
	return report, nil
}

// check returns how the file at path differs from p, or "".
func (p program) check(path string) switchdir.Fault {
	if p.script == nil {
		return switchdir.Check(path, switchdir.File{Mode: os.ModeSymlink, Link: p.link})
	}
	info, err := os.Lstat(path)
	if err != nil {
		return switchdir.Missing
	}
	if info.Mode().IsRegular() && info.Mode()&0o100 != 0 && info.Size() == int64(len(p.script)) {
		if text, _ := os.ReadFile(path); bytes.Equal(text, p.script) {
			return ""
		}
	}
	return switchdir.Changed
}
