// Package opamshim answers builds that run opam. It knows the questions that builds ask,
// and only the switch that is being built. Any other question fails, rather than get a wrong answer.
package opamshim

import (
	"cmp"
	"fmt"
	"io"
	"maps"
	"os"
	"os/exec"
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
	if option := r.unknownOption(verb); option != "" {
		return unavailable("`opam " + verb + " " + option + "`")
	}
	if name := r.options["--switch"]; name != "" && name != s.Dir && name != envshell.Lookup(environ, "OPAMSWITCH") {
		return unavailable("the switch " + name)
	}
	a := &answerer{s, r, notingQuestions(s.Scope(environ).Env(nil), environ), environ, out}
	return a.answer(verb, args)
}

// unavailable is the error for a question that the shim cannot answer as opam would.
func unavailable(what string) error {
	return fault.New(fault.Usage, "%s is not available in a build: opamx stands in for opam there, and only answers questions about the installed packages", what)
}

func (a *answerer) answer(verb string, args []string) error {
	r := a.request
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
	return unavailable("`opam " + strings.Join(args, " ") + "`")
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
	shell, known := envshell.ParseShell(cmp.Or(a.options["--shell"], "sh"))
	if !known {
		return unavailable("the shell " + a.options["--shell"])
	}
	_, err := io.WriteString(a.out, shell.Script(changes))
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
