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
	"github.com/opamx/opamx/internal/store/switchdir"
)

// companions returns the dependencies of a tool whose programs must be on PATH for it to work.
func companions(tool string) []string {
	switch tool {
	case "ocaml-lsp-server", "merlin":
		return []string{"ocaml-index", "dot-merlin-reader"}
	case "odoc-driver", "odig":
		return []string{"odoc", "sherlodoc"}
	}
	return nil
}

// LoadsLibraries reports whether a tool is a toplevel, which loads the project's libraries into itself.
func LoadsLibraries(tool string) bool { return tool == "utop" || tool == "mdx" }

// addPrograms adds the programs that a package has in the switch of a tool. Names that are taken stay.
func (c *contents) addPrograms(tool string, s *switchdir.Switch, pkg string) error {
	names, err := programsOf(s, pkg)
	if err != nil {
		return err
	}
	prefix := switchdir.Path(s.Dir)
	for _, name := range names {
		rel := path.Join(binName, name)
		target := filepath.Join(prefix, "bin", name)
		switch {
		case LoadsLibraries(tool) && c.format > 1:
			c.add(rel, entry{tool: tool, script: toplevelLauncher(switchdir.Path(c.root), prefix, target)})
		case isBytecode(target):
			c.add(rel, entry{tool: tool, script: launcher(prefix, target)})
		default:
			c.addLink(tool, s, rel)
		}
	}
	return nil
}

// addCompanions adds the programs of the tools' companions.
func (c *contents) addCompanions(tools map[string]*switchdir.Switch) error {
	for _, tool := range slices.Sorted(maps.Keys(tools)) {
		for _, companion := range companions(tool) {
			if tools[tool].Package(companion) == nil {
				continue
			}
			if err := c.addPrograms(tool, tools[tool], companion); err != nil {
				return err
			}
		}
	}
	return nil
}

// Programs returns the names of an installed tool's own programs.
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
		envshell.Sh.Quote(stubs(prefix)), envshell.Sh.Quote(program))
}

// toplevelLauncher starts a toplevel that finds the libraries of the switch at project before its own.
// The caller's OCAMLPATH stays first, since dune puts the workspace's libraries there.
func toplevelLauncher(project, prefix, program string) []byte {
	const script = `#!/bin/sh
export OCAMLPATH="${OCAMLPATH:+$OCAMLPATH:}"%s
export CAML_LD_LIBRARY_PATH=%s"${CAML_LD_LIBRARY_PATH:+:$CAML_LD_LIBRARY_PATH}":%s
exec %s "$@"
`
	quote := envshell.Sh.Quote
	return fmt.Appendf(nil, script, quote(filepath.Join(project, "lib")), quote(stubs(prefix)), quote(stubs(project)), quote(program))
}

func stubs(prefix string) string { return filepath.Join(prefix, "lib", "stublibs") }
