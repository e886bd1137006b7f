package syncing

import (
	"cmp"
	"context"
	"os"
	"slices"

	"github.com/opamx/opamx/internal/base/fault"
	"github.com/opamx/opamx/internal/base/fsutil"
	"github.com/opamx/opamx/internal/store/switchdir"
	"github.com/opamx/opamx/internal/store/toolbox"
	"github.com/opamx/opamx/internal/workflow/activation"
)

// Verify compares a project's _opam, its tools included, with what was installed.
func Verify(ctx context.Context, root string) (*switchdir.Report, error) {
	if err := Recover(ctx, root); err != nil {
		return nil, err
	}
	installed, err := switchdir.Open(root)
	if err != nil {
		return nil, err
	}
	if installed.Prefix != "" && installed.Moved(os.Environ()) {
		return nil, fault.New(fault.Other, "_opam was installed at another path, which its files still name").WithHint("run `opamx sync`")
	}
	report, err := installed.Verify(ctx)
	if err != nil {
		return nil, err
	}
	if err := toolbox.Verify(ctx, root, report); err != nil {
		return nil, err
	}
	if spec, err := activation.Read(root); err == nil && spec.ToolsBin != "" && !fsutil.Exists(toolbox.Dir(root)) {
		report.Problems = append(report.Problems, switchdir.Problem{Fault: switchdir.Missing, Path: switchdir.ToolsDir})
	}
	slices.SortFunc(report.Problems, func(a, b switchdir.Problem) int { return cmp.Compare(a.Path, b.Path) })
	return report, nil
}
