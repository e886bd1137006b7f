package toolbox

import (
	"bytes"
	"fmt"
	"io"
	"maps"
	"os"
	"path"
	"path/filepath"
	"slices"

	"github.com/opamx/opamx/envshell"
	"github.com/opamx/opamx/internal/store/journal"
	"github.com/opamx/opamx/internal/store/switchdir"
)

// Publish points bin/ at the programs of tools, whose switches are in place, and removes
// whatever else is in the toolbox. j is the journal of the project's switch.
func Publish(j *journal.Journal, root string, tools map[string]*switchdir.Switch) error {
	if len(tools) == 0 {
		return j.Remove(switchdir.ToolsDir)
	}
	programs, err := programsOfAll(tools)
	if err != nil {
		return err
	}
	bin := path.Join(switchdir.ToolsDir, binName)
	if err := j.Mkdir(bin); err != nil {
		return err
	}
	for name, p := range programs {
		if err := p.write(j, path.Join(bin, name)); err != nil {
			return err
		}
	}
	keep := []string{binName}
	for name, s := range tools {
		folder := filepath.Base(s.Dir)
		keep = append(keep, folder, name+linkSuffix)
		if err := j.Symlink(folder, path.Join(switchdir.ToolsDir, name+linkSuffix)); err != nil {
			return err
		}
	}
	if err := keepOnly(j, root, bin, slices.Collect(maps.Keys(programs))); err != nil {
		return err
	}
	return keepOnly(j, root, switchdir.ToolsDir, keep)
}

func keepOnly(j *journal.Journal, root, folder string, names []string) error {
	entries, err := os.ReadDir(filepath.Join(switchdir.Path(root), folder))
	if err != nil {
		return err
	}
	var others []string
	for _, entry := range entries {
		if !slices.Contains(names, entry.Name()) {
			others = append(others, path.Join(folder, entry.Name()))
		}
	}
	return j.Remove(others...)
}

// program is an entry of bin/: a link, or for a bytecode program a script.
type program struct {
	tool, link string
	script     []byte
}

func (p program) write(j *journal.Journal, rel string) error {
	if p.script != nil {
		return j.WriteFile(rel, p.script, 0o755)
	}
	return j.Symlink(p.link, rel)
}

// programsOfAll returns the entries that bin/ should have. Only a tool's own package counts.
// Of two tools with a program of one name, the first in order has it.
func programsOfAll(tools map[string]*switchdir.Switch) (map[string]program, error) {
	all := map[string]program{}
	for _, tool := range slices.Sorted(maps.Keys(tools)) {
		s := tools[tool]
		names, err := programsOf(s, tool)
		if err != nil {
			return nil, err
		}
		for _, name := range names {
			target := filepath.Join(switchdir.Path(s.Dir), "bin", name)
			switch {
			case all[name].tool != "":
			case isBytecode(target):
				all[name] = program{tool: tool, script: launcher(switchdir.Path(s.Dir), target)}
			default:
				all[name] = program{tool: tool, link: filepath.Join("..", filepath.Base(s.Dir), switchdir.Name, "bin", name)}
			}
		}
	}
	return all, nil
}

// Programs returns the names of an installed tool's programs.
func Programs(root, name string) ([]string, error) {
	s, err := switchdir.Open(SwitchDir(root, name))
	if err != nil {
		return nil, err
	}
	return programsOf(s, name)
}

func programsOf(s *switchdir.Switch, name string) (programs []string, err error) {
	if s.Package(name) == nil {
		return nil, fmt.Errorf("the switch of the tool `%s` lacks that package", name)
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
