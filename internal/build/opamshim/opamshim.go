// Package opamshim answers builds that run opam. It knows the questions that builds ask,
// and only the switch that is being built.
package opamshim

import (
	"cmp"
	"fmt"
	"io"
	"maps"
	"os"
	"os/exec"
	"path"
	"slices"
	"strings"
	"syscall"

	"github.com/opamx/opamx/envshell"
	"github.com/opamx/opamx/internal/base/fault"
	"github.com/opamx/opamx/internal/host/platform"
	"github.com/opamx/opamx/internal/store/switchdir"
	"github.com/opamx/opamx/opam"
)

// Command is the hidden command of opamx that must call Run.
const Command = "__opam"

// notFound is opam's exit code for an unknown variable or package.
const notFound fault.Code = 5

// request is a command line, taken apart.
type request struct {
	words   []string
	options map[string]string
	// rest is what follows "--".
	rest []string
}

func parse(args []string) request {
	r := request{options: map[string]string{}}
	valued := []string{"--switch", "--root", "--cli", "--color", "--package", "--shell", "--columns", "--separator", "--field", "-f"}
	for i := 0; i < len(args); i++ {
		name, value, joined := strings.Cut(args[i], "=")
		switch {
		case args[i] == "--":
			r.rest = args[i+1:]
			return r
		case !strings.HasPrefix(name, "-"):
			r.words = append(r.words, args[i])
		case !joined && slices.Contains(valued, name) && i+1 < len(args):
			i++
			r.options[name] = args[i]
		case !strings.HasPrefix(name, "--") && !joined:
			for _, letter := range name[1:] {
				r.options["-"+string(letter)] = ""
			}
		default:
			r.options[name] = value
		}
	}
	return r
}

func (r request) has(names ...string) bool {
	return slices.ContainsFunc(names, func(name string) bool { _, ok := r.options[name]; return ok })
}

// takeVerb removes the subcommand from the words. `config X` is X, but that its list is of variables.
func (r *request) takeVerb() (verb string) {
	if len(r.words) > 0 {
		verb, r.words = r.words[0], r.words[1:]
	}
	if verb == "config" {
		verb = r.takeVerb()
		if verb == "list" {
			return "variables"
		}
	}
	return verb
}

// answerer is the switch and where to write about it.
type answerer struct {
	*switchdir.Switch
	request
	env     opam.Env
	environ []string
	out     io.Writer
}

// Run does what `opam args...` would in a build whose environment is environ.
func Run(args, environ []string, out io.Writer) error {
	r := parse(args)
	if r.has("--version") {
		_, err := fmt.Fprintln(out, platform.OpamVersion)
		return err
	}
	s, err := switchdir.Open(envshell.Lookup(environ, "OPAMSWITCH"))
	if err != nil {
		return fault.New(fault.Other, "opam: no switch is being built: %v", err)
	}
	verb := r.takeVerb()
	a := &answerer{s, r, s.Scope(environ).Env(nil), environ, out}
	switch {
	case verb == "var" && len(r.words) == 1 && !strings.Contains(r.words[0], "="):
		return a.variable(r.words[0])
	case verb == "var" && len(r.words) == 0, verb == "variables":
		return a.variables()
	case verb == "option" && slices.Equal(r.words, []string{"jobs"}):
		return a.variable("jobs")
	case verb == "expand":
		return a.println(a.env.Expand(strings.Join(r.words, " ")))
	case verb == "subst":
		return a.substitute()
	case verb == "exec" && len(r.words)+len(r.rest) > 0:
		return a.exec(append(r.words, r.rest...))
	case verb == "env":
		return a.printEnv()
	case verb == "switch" && (len(r.words) == 0 || r.words[0] == "list" || r.words[0] == "show"):
		return a.switches()
	case verb == "list":
		return a.list()
	case verb == "show" || verb == "info":
		return a.show()
	}
	return fault.New(fault.Usage, "`opam %s` is not available in a build: opamx stands in for opam there, and only answers questions", strings.Join(args, " "))
}

func (a *answerer) println(lines ...string) error {
	for _, line := range lines {
		if _, err := fmt.Fprintln(a.out, line); err != nil {
			return err
		}
	}
	return nil
}

func (a *answerer) variable(name string) error {
	if pkg := a.options["--package"]; pkg != "" && !strings.Contains(name, ":") {
		name = pkg + ":" + name
	}
	value := (&opam.Filter{Op: opam.FilterVar, Text: name}).Eval(a.env)
	if !value.Defined() {
		return fault.New(notFound, "opam: the variable %s is not defined", name)
	}
	return a.println(value.String())
}

func (a *answerer) variables() error {
	packages := a.words
	if pkg := a.options["--package"]; pkg != "" {
		packages = append(packages, pkg)
	}
	var names []string
	if len(packages) == 0 {
		names = slices.Compact(slices.Sorted(slices.Values(slices.AppendSeq(switchdir.SwitchVariables(), maps.Keys(a.Variables)))))
	}
	for _, pkg := range packages {
		own := switchdir.PackageVariables()
		if p := a.Package(pkg); p != nil {
			own = append(own, slices.Sorted(maps.Keys(p.Config.Variables))...)
		}
		for _, name := range own {
			names = append(names, pkg+":"+name)
		}
	}
	var lines []string
	for _, name := range names {
		if value := a.env(opam.ParseVariable(name)); value.Defined() {
			lines = append(lines, strings.TrimSpace(fmt.Sprintf("%-24s %s", name, value)))
		}
	}
	return a.println(lines...)
}

func (a *answerer) substitute() error {
	for _, name := range a.words {
		name = strings.TrimSuffix(name, ".in")
		data, err := os.ReadFile(name + ".in")
		if err != nil {
			return err
		}
		if err := os.WriteFile(name, a.env.Substitute(data), 0o644); err != nil {
			return err
		}
	}
	return nil
}

// exec runs a command as it is: a build's environment is already the switch's.
func (a *answerer) exec(args []string) error {
	for i, arg := range args {
		args[i] = a.env.Expand(arg)
	}
	program, err := exec.LookPath(args[0])
	if err != nil {
		return fault.New(127, "opam: %w", err)
	}
	return syscall.Exec(program, args, a.environ)
}

func (a *answerer) printEnv() error {
	var changes []envshell.Change
	for _, name := range []string{"OPAM_SWITCH_PREFIX", "CAML_LD_LIBRARY_PATH", "OCAML_TOPLEVEL_PATH", "MANPATH", "PATH"} {
		if value := envshell.Lookup(a.environ, name); value != "" {
			changes = append(changes, envshell.Change{Name: name, Value: value})
		}
	}
	shell, _ := envshell.ParseShell(a.options["--shell"])
	_, err := io.WriteString(a.out, cmp.Or(shell, envshell.Sh).Script(changes))
	return err
}

func (a *answerer) switches() error {
	if a.has("-s", "--short") || slices.Contains(a.words, "show") {
		return a.println(a.Dir)
	}
	var compilers []string
	for _, p := range a.Packages {
		if p.Compiler {
			compilers = append(compilers, p.ID())
		}
	}
	return a.println("#   switch  compiler  description", fmt.Sprintf("->  %s  %s  made by opamx", a.Dir, strings.Join(compilers, ",")))
}

// field returns what `opam list --columns` and `opam show --field` print of a package.
func field(p *switchdir.Package, name string) string {
	switch strings.TrimSuffix(name, ":") {
	case "name":
		return p.Name
	case "package":
		return p.ID()
	case "version", "installed-version":
		return string(p.Version)
	case "synopsis":
		if locked, err := p.Locked(); err == nil {
			return locked.Synopsis
		}
	}
	return ""
}

func (a *answerer) list() error {
	columns, lines := "name,installed-version,synopsis", []string{"# Packages matching: installed", "# Name # Installed # Synopsis"}
	if a.has("-s", "--short") {
		columns, lines = "name", nil
	}
	found := 0
	for _, p := range a.Packages {
		if len(a.words) > 0 && !slices.ContainsFunc(a.words, func(pattern string) bool {
			matched, _ := path.Match(pattern, p.Name)
			return matched || pattern == p.ID()
		}) {
			continue
		}
		var cells []string
		for column := range strings.SplitSeq(cmp.Or(a.options["--columns"], columns), ",") {
			cells = append(cells, field(p, column))
		}
		found, lines = found+1, append(lines, strings.TrimSpace(strings.Join(cells, cmp.Or(a.options["--separator"], " "))))
	}
	if !a.has("--check", "--silent") {
		return a.println(lines...)
	} else if found == 0 {
		return fault.New(fault.Other, "opam: no such package is installed")
	}
	return nil
}

func (a *answerer) show() error {
	var lines []string
	for _, word := range a.words {
		name, _, _ := strings.Cut(word, ".")
		p := a.Package(name)
		if p == nil {
			return fault.New(notFound, "opam: %s is not installed", word)
		}
		fields := strings.Split(cmp.Or(a.options["--field"], a.options["-f"], "name,version,synopsis"), ",")
		for _, name := range fields {
			if len(fields) == 1 {
				lines = append(lines, field(p, name))
			} else {
				lines = append(lines, name+" "+field(p, name))
			}
		}
	}
	return a.println(lines...)
}
