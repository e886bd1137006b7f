package activation

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"

	"github.com/opamx/opamx/envshell"
	"github.com/opamx/opamx/internal/base/dirname"
	"github.com/opamx/opamx/internal/base/fsutil"
	"github.com/opamx/opamx/internal/base/limits"
	"github.com/opamx/opamx/internal/base/textfile"
	"github.com/opamx/opamx/internal/cli/ui"
	"github.com/opamx/opamx/internal/store/stamp"
	"github.com/opamx/opamx/internal/store/toolbox"
	"github.com/opamx/opamx/internal/workflow/global"
	"github.com/opamx/opamx/internal/workflow/trust"
	"github.com/opamx/opamx/lock"
	"github.com/opamx/opamx/project"
)

const notePrefix = "opamx: "

// autoActivate decides whether the hook may activate the project around the working
// folder. It returns its environment, or nil, and the files that the decision depends on.
// It neither solves nor builds, and opens no file of a project that is not allowed.
func autoActivate(ctx context.Context) (*Spec, envshell.Watch) {
	root, err := project.Find(".")
	if err != nil {
		return nil, envshell.Watch{}
	}
	w := envshell.Watch{Root: root, Read: []string{trust.Path(root)}, Stamp: filepath.Join(root, stamp.File)}
	spec, err := checkProject(ctx, &w)
	w.Note = noteOf(err)
	return spec, w
}

// activateGlobal is autoActivate for a folder that is in no project. The global environment lies
// beside the trust records, and so needs none.
func activateGlobal(ctx context.Context) (*Spec, envshell.Watch) {
	root, err := global.Root()
	if err != nil {
		return nil, envshell.Watch{Outside: true, Read: []string{filepath.Join(global.Dir(), project.FileName)}}
	}
	w := envshell.Watch{Outside: true, Root: root, Stamp: filepath.Join(root, stamp.File)}
	spec, err := checkSwitch(ctx, &w, nil, "run `opamx sync --global`")
	w.Note = noteOf(err)
	return spec, w
}

func noteOf(err error) string {
	if err == nil {
		return ""
	}
	line, _, _ := strings.Cut(ui.Plain(err.Error()), "\n")
	return notePrefix + line
}

// checkProject makes autoActivate's checks, and adds to w each file that they read. The
// error is a note for the user, and may come with a Spec.
func checkProject(ctx context.Context, w *envshell.Watch) (*Spec, error) {
	if err := CheckPath(w.Root); err != nil {
		return nil, err
	}
	grant, err := trust.Lookup(w.Root)
	if err != nil {
		return nil, err
	} else if grant == nil {
		return nil, errors.New("this project is not allowed; if you trust it, run `opamx allow`")
	}
	return checkSwitch(ctx, w, grant, "run `opamx sync`")
}

// checkSwitch is checkProject for a project that may be read. A nil grant allows any [env].
// advice tells the user how to sync it.
func checkSwitch(ctx context.Context, w *envshell.Watch, grant *trust.Grant, advice string) (*Spec, error) {
	root, subject := w.Root, "this project"
	if w.Outside {
		subject = "the global environment"
	}
	w.Read = append(w.Read, filepath.Join(root, project.FileName), w.Stamp)
	w.Dated = []string{filepath.Join(root, lock.FileName), filepath.Join(root, dirname.Switch, "bin")}
	last, err := stamp.Read(root)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("%s has not been synced; %s", subject, advice)
	} else if err != nil {
		return nil, err
	}
	if trackedByGit(ctx, root) {
		return nil, errors.New("git tracks files in _opam, so it is not activated; delete them")
	}
	spec, err := Read(root)
	if err != nil || !last.Genuine() { // checked after Read, so that it covers the file that was read
		return nil, errors.New("_opam was not made by a sync in this folder; " + advice)
	}
	if err := toolbox.Relink(root, os.Environ()); err != nil {
		return nil, err
	}
	if spec.ToolsBin != "" {
		w.Dated = append(w.Dated, spec.ToolsBin)
	}

	// A manifest that is being edited need not parse. Either way, the [env] that is
	// checked is the one that is applied.
	if manifest, err := readManifest(root); err == nil {
		spec.Env = manifest.Env
	}
	if grant != nil && !grant.Covers(spec.Env) {
		return nil, errors.New("[env] in opamx.toml has changed; review it, then run `opamx allow`")
	}

	files, changed := last.Files()
	w.Dated = append(w.Dated, slices.DeleteFunc(files, func(file string) bool {
		return slices.Contains(w.Read, file) || slices.Contains(w.Dated, file)
	})...)
	if !last.Finished() {
		return &spec, errors.New("the last sync has not finished; " + advice)
	} else if changed != "" {
		return &spec, fmt.Errorf("%s has changed since the last sync; %s", strings.TrimPrefix(changed, root+"/"), advice)
	}
	return &spec, nil
}

func readManifest(root string) (*project.Manifest, error) {
	path := filepath.Join(root, project.FileName)
	data, err := textfile.Read(path, limits.DefinitionBytes)
	if err != nil {
		return nil, err
	}
	return project.Parse(path, data)
}

// trackedByGit reports whether a clone or a pull has put files into _opam, which git
// does silently even if the folder is ignored.
func trackedByGit(ctx context.Context, root string) bool {
	for dir := root; !fsutil.Exists(filepath.Join(dir, ".git")); dir = filepath.Dir(dir) {
		if dir == filepath.Dir(dir) {
			return false
		}
	}
	out, _ := exec.CommandContext(ctx, "git", "-C", root, "-c", "core.fsmonitor=false", "ls-files", "--", ":(icase)"+dirname.Switch).Output()
	return len(out) > 0
}
