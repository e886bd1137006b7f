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

// opamShim makes builds that run opam reach the command given as Options.Opam, and never the
// user's own opam or its root. It writes a script below dir, and returns the updates that lead there.
func (s *settings) opamShim(dir string) ([]opam.EnvUpdate, error) {
	script := "#!/bin/sh\necho 'opam is not available in this build' >&2\nexit 127\n"
	if len(s.Opam) > 0 {
		words := make([]string, len(s.Opam))
		for i, word := range s.Opam {
			words[i] = envshell.Sh.Quote(word)
		}
		script = fmt.Sprintf("#!/bin/sh\nexec %s \"$@\"\n", strings.Join(words, " "))
	}
	root := filepath.Join(dir, ".opam-"+buildcache.Digest(script)[:8])
	path := filepath.Join(root, "bin", "opam")
	if old, _ := os.ReadFile(path); !bytes.Equal(old, []byte(script)) {
		if err := fsutil.WriteFile(path, []byte(script), 0o755); err != nil {
			return nil, err
		}
	}
	return []opam.EnvUpdate{
		{Name: "PATH", Op: opam.Prepend, Value: filepath.Dir(path)},
		set("OPAMROOT", root),
		set("OPAMJOBS", strconv.Itoa(s.Jobs)),
	}, nil
}

// scope returns the variables of t's switch, were it to hold the packages that installed knows.
func (t *target) scope(installed func(name string) *switchdir.Package) switchdir.Scope {
	return switchdir.Scope{Dir: t.dir, Prefix: t.prefix, Globals: t.globals, Environ: t.environ, Installed: installed}
}

// setenv returns the updates of those nodes that scope has.
func setenv(nodes []*node, scope switchdir.Scope) []opam.EnvUpdate {
	var updates []opam.EnvUpdate
	for _, n := range nodes {
		if record := scope.Installed(n.Name); record != nil {
			updates = append(updates, expand(n.SetEnv, scope.Env(record))...)
		}
	}
	return updates
}

// environment returns the whole environment of a job's commands.
func (j *job) environment(inherited []string, setenv []opam.EnvUpdate) []string {
	updates := []opam.EnvUpdate{
		set("CDPATH", ""), set("MAKEFLAGS", ""), set("MAKELEVEL", ""), set("OPAMCLI", "2.0"),
		set("OPAM_PACKAGE_NAME", j.record.Name), set("OPAM_PACKAGE_VERSION", string(j.record.Version)),
		set("PWD", j.sourceDir()), set("TMPDIR", j.tempDir()), set("TMP", j.tempDir()), set("TEMP", j.tempDir()),
		// Otherwise git would take a repository above the build for the package's own.
		set("GIT_CEILING_DIRECTORIES", j.runner.pool.Dir),
	}
	updates = append(updates, j.duneSettings()...)
	updates = append(updates, expand(j.definition.BuildEnv, j.env)...)
	return envshell.Apply(inherited, append(updates, envshell.Switch(j.site.dir, j.site.prefix, setenv)...))
}
