package builder

import (
	"bytes"
	"fmt"
	"os"
	"os/user"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/opamx/opamx/envshell"
	"github.com/opamx/opamx/internal/base/fsutil"
	"github.com/opamx/opamx/internal/store/buildcache"
	"github.com/opamx/opamx/internal/store/switchdir"
	"github.com/opamx/opamx/opam"
)

// inherited returns what builds get of the caller's environment: nothing that points to
// another switch or to the project, and none of opamx's own settings, which can be secret.
func inherited(environ []string, project string, systemCompiler bool) []string {
	var kept []string
	for _, entry := range envshell.Deactivate(environ) {
		name, value, _ := strings.Cut(entry, "=")
		if name == "PATH" {
			folders := slices.DeleteFunc(filepath.SplitList(value), func(dir string) bool {
				// A switch that is on PATH without being active may be where the system's compiler is.
				return strings.HasPrefix(dir, switchdir.Path(project)+"/") ||
					!systemCompiler && filepath.IsAbs(dir) && fsutil.Exists(filepath.Join(dir, "..", ".opam-switch"))
			})
			entry = "PATH=" + strings.Join(folders, ":")
		}
		if !leaks(name) {
			kept = append(kept, entry)
		}
	}
	if envshell.Lookup(kept, "PATH") == "" {
		kept = envshell.Apply(kept, []opam.EnvUpdate{set("PATH", "/usr/local/bin:/usr/bin:/bin")})
	}
	return kept
}

func leaks(name string) bool {
	switch name {
	case "OCAMLPATH", "OCAMLLIB", "CAMLLIB", "CAML_LD_LIBRARY_PATH", "OCAML_TOPLEVEL_PATH", "OCAMLTOP_INCLUDE_PATH",
		"INSIDE_DUNE", "DESTDIR", "MFLAGS", "MAKEOVERRIDES", "PWD", "OLDPWD", "_",
		"GIT_DIR", "GIT_WORK_TREE", "GIT_INDEX_FILE":
		return true
	}
	return strings.HasPrefix(name, "OCAMLFIND_") || strings.HasPrefix(name, "DUNE_") ||
		strings.HasPrefix(name, "OPAM") && !strings.HasPrefix(name, "OPAMVAR_")
}

func set(name, value string) opam.EnvUpdate {
	return opam.EnvUpdate{Name: name, Op: opam.Set, Value: value}
}

func expand(updates []opam.EnvUpdate, env opam.Env) []opam.EnvUpdate {
	expanded := slices.Clone(updates)
	for i := range expanded {
		expanded[i].Value = env.Expand(expanded[i].Value)
	}
	return expanded
}

// account returns the variables user and group.
func account() opam.Variables {
	name, group := strconv.Itoa(os.Getuid()), strconv.Itoa(os.Getgid())
	if u, err := user.LookupId(name); err == nil {
		name = u.Username
	}
	if g, err := user.LookupGroupId(group); err == nil {
		group = g.Name
	}
	return opam.Variables{"user": opam.String(name), "group": opam.String(group)}
}

// shieldOpam makes builds that run opam reach the stand-in, and never the user's own opam or its root.
func (s *syncer) shieldOpam() error {
	script := "#!/bin/sh\necho 'opam is not available in this build' >&2\nexit 127\n"
	if len(s.Opam) > 0 {
		words := make([]string, len(s.Opam))
		for i, word := range s.Opam {
			words[i] = envshell.Sh.Quote(word)
		}
		script = fmt.Sprintf("#!/bin/sh\nexec %s \"$@\"\n", strings.Join(words, " "))
	}
	root := filepath.Join(s.pool.Dir, ".opam-"+buildcache.Digest(script)[:8])
	path := filepath.Join(root, "bin", "opam")
	if old, _ := os.ReadFile(path); !bytes.Equal(old, []byte(script)) {
		if err := fsutil.WriteFile(path, []byte(script), 0o755); err != nil {
			return err
		}
	}
	s.environ = envshell.Apply(s.environ, []opam.EnvUpdate{
		{Name: "PATH", Op: opam.Prepend, Value: filepath.Dir(path)},
		set("OPAMROOT", root),
		set("OPAMJOBS", strconv.Itoa(s.Jobs)),
	})
	return nil
}

// scope returns the variables of a switch that holds the packages which installed knows.
func (s *syncer) scope(installed func(name string) *switchdir.Package) switchdir.Scope {
	return switchdir.Scope{Dir: s.Dir, Prefix: s.prefix, Globals: s.globals, Environ: s.environ, Installed: installed}
}

// scopeOf returns the variables that n's build sees. Only its dependencies count as installed,
// so that the outcome does not hang on the order in which other builds finish.
func (s *syncer) scopeOf(n *node) switchdir.Scope {
	return s.scope(func(name string) *switchdir.Package {
		if d := s.byName[name]; n.needs(d) {
			return d.current
		}
		return nil
	})
}

// setenv returns the updates of nodes, which have settled.
func setenv(nodes []*node, scope switchdir.Scope) []opam.EnvUpdate {
	var updates []opam.EnvUpdate
	for _, n := range nodes {
		updates = append(updates, expand(n.SetEnv, scope.Env(n.current))...)
	}
	return updates
}

// environment returns the whole environment of a workshop's commands.
func (w *workshop) environment(setenv []opam.EnvUpdate) []string {
	updates := []opam.EnvUpdate{
		set("CDPATH", ""), set("MAKEFLAGS", ""), set("MAKELEVEL", ""), set("OPAMCLI", "2.0"),
		set("OPAM_PACKAGE_NAME", w.record.Name), set("OPAM_PACKAGE_VERSION", string(w.record.Version)),
		set("PWD", w.sourceDir()), set("TMPDIR", w.tempDir()), set("TMP", w.tempDir()), set("TEMP", w.tempDir()),
		// Otherwise git would take a repository above the build for the package's own.
		set("GIT_CEILING_DIRECTORIES", w.s.pool.Dir),
		// The sandbox closes dune's cache, and whole packages are cached anyway.
		set("DUNE_CACHE", "disabled"),
	}
	updates = append(updates, expand(w.definition.BuildEnv, w.env)...)
	return envshell.Apply(w.s.environ, append(updates, envshell.Switch(w.s.Dir, w.s.prefix, setenv)...))
}
