package script

import (
	"bytes"
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/opamx/opamx/internal/base/fault"
	"github.com/opamx/opamx/internal/base/fsutil"
	"github.com/opamx/opamx/internal/cli/session"
	"github.com/opamx/opamx/internal/cli/ui"
	"github.com/opamx/opamx/internal/store/switchdir"
	"github.com/opamx/opamx/internal/workflow/syncing"
)

const (
	dune         = "dune"
	duneLanguage = "2.0"
)

// compile builds the script in the environment at dir, and makes program the only one there.
func (sc *Script) compile(ctx context.Context, s *session.Session, dir, program string, environ []string) error {
	tx, err := syncing.Begin(ctx, s, dir)
	if err != nil {
		return err
	}
	defer tx.End()
	if fsutil.Exists(program) { // the command that was waited for has done the work
		return nil
	}
	start := time.Now()
	work := filepath.Join(dir, "build")
	module := sc.moduleName()
	if err := sc.writeDuneProject(dir, work, module); err != nil {
		return err
	}
	// The shell looks dune up on the environment's PATH, which exec.Command would not.
	cmd := exec.CommandContext(ctx, "/bin/sh", "-c", `exec "$@"`, "sh", dune, "build", "--root=.", "--build-dir=_build", "--profile=release",
		"-j", strconv.Itoa(s.Config.Jobs), "./"+module+".exe")
	cmd.Dir, cmd.WaitDelay = work, time.Second
	cmd.Env = append(slices.Clone(environ), "DUNE_CACHE=disabled", "OCAMLPATH="+filepath.Join(switchdir.Path(dir), "lib"))
	output, err := cmd.CombinedOutput()
	messages := strings.ReplaceAll(strings.TrimSpace(string(output)), "\n", "\n  ")
	switch {
	case ctx.Err() != nil:
		return ctx.Err()
	case err != nil && messages == "":
		return fault.New(fault.Build, "cannot compile %s: %w", sc.Name, err)
	case err != nil:
		return fault.New(fault.Build, "cannot compile %s\n  %s", sc.Name, messages)
	case messages != "":
		s.UI.Warnf("in compiling %s\n  %s", sc.Name, messages)
	}
	if err := fsutil.RemoveAll(filepath.Join(dir, programsDir)); err != nil {
		return err
	}
	if err := os.MkdirAll(filepath.Dir(program), 0o755); err != nil {
		return err
	}
	if err := os.Link(filepath.Join(work, "_build", "default", module+".exe"), program); err != nil {
		return err
	}
	s.UI.Statusf("Compiled %s in %s", ui.Plain(sc.Name), ui.Elapsed(time.Since(start)))
	return nil
}

// moduleName returns the name under which the script is compiled: its own, unless that is no module's
// or would hide a module that it uses.
func (sc *Script) moduleName() string {
	const letters = "abcdefghijklmnopqrstuvwxyz"
	name := fileStem(strings.TrimSuffix(filepath.Base(sc.Path), ".ml"))
	isValid := strings.IndexAny(name, letters) == 0 && strings.Trim(name, letters+strings.ToUpper(letters)+"0123456789_") == ""
	if !isValid || modulesMentioned(sc.Source)[name] {
		return "opamx_script"
	}
	return name
}

func (sc *Script) writeDuneProject(dir, work, module string) error {
	installed, err := switchdir.Open(dir)
	if err != nil {
		return err
	}
	found, err := findLibraries(installed, sc.Source)
	if err != nil {
		return err
	}
	preprocess := "no_preprocessing"
	if len(found.rewriters) > 0 {
		preprocess = "(pps " + strings.Join(found.rewriters, " ") + ")"
	}
	for name, content := range map[string][]byte{
		"dune-project": []byte("(lang dune " + duneLanguage + ")\n"),
		"dune": fmt.Appendf(nil, "(executable\n (name %s)\n (modules %[1]s)\n (libraries %s)\n (preprocess %s))\n",
			module, strings.Join(found.linked, " "), preprocess),
		module + ".ml": sc.forCompiler(),
	} {
		if err := fsutil.WriteFile(filepath.Join(work, name), content, 0o644); err != nil {
			return err
		}
	}
	return nil
}

// forCompiler returns the source with the "#!" line and the header blanked out, below a directive
// that makes messages name the script's own file and lines.
func (sc *Script) forCompiler() []byte {
	source := bytes.Clone(sc.Source)
	for _, part := range [][]byte{source[:shebangLength(source)], source[sc.start:sc.end]} {
		for i, c := range part {
			if c != '\n' {
				part[i] = ' '
			}
		}
	}
	// A directive has no way to escape these.
	path := strings.NewReplacer(`"`, "?", "\n", "?", "\r", "?").Replace(sc.Path)
	return slices.Concat([]byte(`# 1 "`+path+"\"\n"), source)
}
