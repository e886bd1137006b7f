package syncing

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"path"
	"path/filepath"
	"slices"

	"github.com/opamx/opamx/envshell"
	"github.com/opamx/opamx/internal/base/fsutil"
	"github.com/opamx/opamx/internal/store/switchdir"
)

// publish points bin/ at the tools' programs and removes whatever else is in the
// toolbox. It returns bin/, or "" if there are no tools.
func (t *toolbox) publish() (string, error) {
	if len(t.tools) == 0 {
		return "", fsutil.RemoveAll(t.dir)
	}
	bin := filepath.Join(t.dir, "bin")
	if err := os.MkdirAll(bin, 0o755); err != nil {
		return "", err
	}
	keep, folders := []string{"bin", "lock"}, map[string]string{}
	for _, name := range t.names() {
		folders[name] = t.folder(name)
		keep = append(keep, folders[name], name+toolSuffix)
	}
	programs, err := t.programs(folders)
	if err != nil {
		return "", err
	}
	for name, p := range programs {
		if err := p.write(filepath.Join(bin, name)); err != nil {
			return "", err
		}
	}
	for name, folder := range folders {
		if err := link(folder, filepath.Join(t.dir, name+toolSuffix)); err != nil {
			return "", err
		}
	}
	if err := keepOnly(bin, slices.Collect(maps.Keys(programs))); err != nil {
		return "", err
	}
	return bin, keepOnly(t.dir, keep)
}

// program is an entry of bin/: a link, or for a bytecode program a script.
type program struct {
	tool, link string
	script     []byte
}

// programs returns the entries that bin/ should have, given each tool's folder. Only a
// tool's own package counts. Of two tools with a program of one name, the first in order has it.
func (t *toolbox) programs(folders map[string]string) (map[string]program, error) {
	all := map[string]program{}
	for _, tool := range slices.Sorted(maps.Keys(folders)) {
		dir := filepath.Join(t.dir, folders[tool])
		names, err := programsOf(dir, tool)
		if err != nil {
			return nil, err
		}
		for _, name := range slices.DeleteFunc(names, func(name string) bool { return all[name].tool != "" }) {
			if target := filepath.Join(switchdir.Path(dir), "bin", name); isBytecode(target) {
				all[name] = program{tool: tool, script: launcher(switchdir.Path(dir), target)}
			} else {
				all[name] = program{tool: tool, link: filepath.Join("..", folders[tool], switchdir.Name, "bin", name)}
			}
		}
	}
	return all, nil
}

func (p program) write(path string) error {
	if p.script != nil {
		return fsutil.WriteFile(path, p.script, 0o755)
	}
	return link(p.link, path)
}

// ToolPrograms returns the names of an installed tool's programs.
func ToolPrograms(root, name string) ([]string, error) {
	return programsOf(filepath.Join(newToolbox(root, nil).dir, name+toolSuffix), name)
}

func programsOf(dir, name string) (programs []string, err error) {
	s, err := switchdir.Open(dir)
	if err != nil || s.Package(name) == nil {
		return nil, cmp.Or(err, fmt.Errorf("the switch of the tool `%s` lacks that package", name))
	}
	files, err := s.Package(name).Files()
	for _, file := range files {
		if dir, program := path.Split(file.Path); dir == "bin/" {
			programs = append(programs, program)
		}
	}
	return programs, err
}

func isBytecode(program string) bool {
	f, err := os.Open(program)
	if err != nil {
		return false
	}
	defer f.Close()
	head, _ := io.ReadAll(io.LimitReader(f, 512))
	return bytes.HasPrefix(head, []byte("#!")) && bytes.Contains(head, []byte("ocamlrun"))
}

// launcher starts a bytecode program, which finds its C stubs through the environment.
func launcher(prefix, program string) []byte {
	return fmt.Appendf(nil, "#!/bin/sh\nCAML_LD_LIBRARY_PATH=%s${CAML_LD_LIBRARY_PATH:+:$CAML_LD_LIBRARY_PATH} exec %s \"$@\"\n",
		envshell.Sh.Quote(filepath.Join(prefix, "lib", "stublibs")), envshell.Sh.Quote(program))
}

// link makes path a symbolic link to target in one step.
func link(target, path string) error {
	if current, err := os.Readlink(path); err == nil && current == target {
		return nil
	}
	next := path + ".new"
	_ = os.Remove(next)
	if err := os.Symlink(target, next); err != nil {
		return err
	}
	return os.Rename(next, path)
}

func keepOnly(dir string, names []string) error {
	entries, err := os.ReadDir(dir)
	for _, entry := range entries {
		if !slices.Contains(names, entry.Name()) {
			err = errors.Join(err, fsutil.RemoveAll(filepath.Join(dir, entry.Name())))
		}
	}
	return err
}
