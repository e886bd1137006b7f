package opamshim

import (
	"maps"
	"slices"
	"strings"
)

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

// unknownOption returns an option whose effect on verb's answer is not implemented, or "".
func (r request) unknownOption(verb string) string {
	known := []string{"--safe", "--readonly", "--cli", "--color", "--switch", "--root", "-q", "--quiet", "-y", "--yes", "--no-self-upgrade"}
	switch verb {
	case "var", "variables", "option":
		known = append(known, "--package", "--global")
	case "env":
		known = append(known, "--shell", "--set-switch", "--set-root", "--inplace-path")
	case "exec":
		known = append(known, "--set-switch", "--set-root", "--inplace-path")
	case "switch":
		known = append(known, "-s", "--short")
	case "list":
		known = append(known, "-s", "--short", "-i", "--installed", "--columns", "--separator", "--check", "--silent", "--normalise")
	case "show", "info":
		known = append(known, "-f", "--field", "--normalise")
	}
	for _, name := range slices.Sorted(maps.Keys(r.options)) {
		if !slices.Contains(known, name) {
			return name
		}
	}
	return ""
}
