package toolbox

import (
	"bytes"
	"context"
	"os"
	"path"
	"path/filepath"

	"github.com/opamx/opamx/internal/store/switchdir"
)

// Verify compares a project's tools with what was installed, and adds the outcome to report.
func Verify(ctx context.Context, root string, report *switchdir.Report) error {
	note := func(fault switchdir.Fault, rel, owner string) {
		report.Problems = append(report.Problems, switchdir.Problem{Fault: fault, Path: path.Join(switchdir.ToolsDir, rel), Package: owner})
	}
	switches := Switches(root)
	for name, folder := range folders(root) {
		if switches[name] == nil {
			note(switchdir.Missing, folder, name)
			continue
		}
		own, err := switches[name].Verify(ctx)
		if err != nil {
			return err
		}
		report.Packages += own.Packages
		report.Files += own.Files
		for _, p := range own.Problems {
			note(p.Fault, path.Join(folder, switchdir.Name, p.Path), p.Package)
		}
	}
	wanted, err := contentsOf(root, switches, formatOf(root))
	if err != nil {
		return nil //nolint:nilerr // it fails only on a damaged record, which has been noted
	}
	for rel, e := range wanted.entries {
		if fault := e.check(filepath.Join(Dir(root), rel)); fault != "" {
			note(fault, rel, e.tool)
		}
	}
	programs, _ := os.ReadDir(Bin(root))
	for _, program := range programs {
		if rel := path.Join(binName, program.Name()); wanted.entries[rel].tool == "" {
			note(switchdir.Stray, rel, "")
		}
	}
	return nil
}

// check returns how the file at path differs from e, or "".
func (e entry) check(path string) switchdir.Fault {
	if e.script == nil {
		return switchdir.Check(path, switchdir.File{Mode: os.ModeSymlink, Link: e.link})
	}
	info, err := os.Lstat(path)
	if err != nil {
		return switchdir.Missing
	}
	if info.Mode().IsRegular() && info.Mode()&0o100 != 0 && info.Size() == int64(len(e.script)) {
		if text, _ := os.ReadFile(path); bytes.Equal(text, e.script) {
			return ""
		}
	}
	return switchdir.Changed
}
