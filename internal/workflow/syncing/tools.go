package syncing

import (
	"context"
	"crypto/sha256"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/opamx/opamx/internal/base/fault"
	"github.com/opamx/opamx/internal/base/fsutil"
	"github.com/opamx/opamx/internal/store/switchdir"
	"github.com/opamx/opamx/internal/workflow/install"
	"github.com/opamx/opamx/lock"
)

// toolbox is _opam/.tools. Each tool has a switch of its own there, in a folder named
// after its locked packages, so a new version is built beside the old one and takes
// its place only when the whole sync has succeeded. bin/ leads to their programs.
type toolbox struct {
	dir     string
	tools   map[string][]lock.Package
	changes []lock.Change
	watched []string
}

// ToolsBin returns the folder that holds the programs of a project's tools.
func ToolsBin(root string) string { return filepath.Join(switchdir.Path(root), ".tools", "bin") }

func newToolbox(root string, tools map[string][]lock.Package) *toolbox {
	return &toolbox{dir: filepath.Dir(ToolsBin(root)), tools: tools}
}

func (t *toolbox) names() []string { return slices.Sorted(maps.Keys(t.tools)) }

// folder is short, since it counts against the length of the padded prefix.
func (t *toolbox) folder(name string) string {
	sum := sha256.Sum256((&lock.Lock{Solution: lock.Solution{Tools: map[string][]lock.Package{name: t.tools[name]}}}).Bytes())
	return fmt.Sprintf("%x", sum[:4])
}

// installTools builds each tool's switch. It holds other syncs off the toolbox until release is called.
func (y *syncer) installTools(ctx context.Context, t *toolbox, project install.Job, result *Result) (release func(), err error) {
	release = func() {}
	if len(t.tools) == 0 && !fsutil.Exists(t.dir) {
		return release, nil
	}
	if foreign, _ := switchdir.Foreign(project.Dir); len(foreign) > 0 && !y.DryRun {
		// Nothing is written into a _opam that is not ours until the user lets it be replaced.
		built, err := install.Run(ctx, y.Session, project)
		if err != nil {
			return nil, err
		}
		result.add(built)
		result.Changes = append(result.Changes, built.Changes...)
	}
	if !y.DryRun {
		if info, err := os.Lstat(t.dir); err == nil && !info.IsDir() {
			return nil, fault.New(fault.Other, "%s is not a folder", t.dir).WithHint("remove it")
		}
		release, err = fsutil.Lock(ctx, filepath.Join(t.dir, "lock"), func() { y.UI.Statusf("Waiting for another sync of this project") })
		if err != nil {
			return nil, err
		}
	}
	for _, name := range t.names() {
		job := project
		job.Dir, job.Label, job.Packages, job.Test = filepath.Join(t.dir, t.folder(name)), name, t.tools[name], nil
		built, err := install.Run(ctx, y.Session, job)
		if err != nil {
			release()
			return nil, fault.New(fault.CodeOf(err), "tool `%s`: %w", name, err)
		}
		result.add(built)
		t.watched = append(t.watched, built.Watched...)
	}
	t.changes = lock.DiffTools(InstalledTools(project.Dir), t.tools)
	return release, nil
}

// toolSuffix ends the name of the link by which a finished sync leads to a tool's folder.
const toolSuffix = ".tool"

// ToolSwitches returns the switch of each tool in a project's _opam, by the tool's name.
func ToolSwitches(root string) map[string]*switchdir.Switch {
	t, switches := newToolbox(root, nil), map[string]*switchdir.Switch{}
	for name, folder := range t.published() {
		if s, err := switchdir.Open(filepath.Join(t.dir, folder)); err == nil && s.Package(name) != nil {
			switches[name] = s
		}
	}
	return switches
}

// published returns the folder of each tool that the last finished sync installed.
func (t *toolbox) published() map[string]string {
	folders := map[string]string{}
	entries, _ := os.ReadDir(t.dir)
	for _, entry := range entries {
		if name, isLink := strings.CutSuffix(entry.Name(), toolSuffix); isLink {
			folders[name], _ = os.Readlink(filepath.Join(t.dir, entry.Name()))
		}
	}
	return folders
}

// InstalledTools returns each installed tool's own package, by its name.
func InstalledTools(root string) map[string][]lock.Package {
	tools := map[string][]lock.Package{}
	for name, s := range ToolSwitches(root) {
		if p, err := s.Package(name).Locked(); err == nil {
			tools[name] = []lock.Package{p}
		}
	}
	return tools
}
