package envshell

import (
	_ "embed" // the hooks
	"strconv"
	"strings"
)

var (
	//go:embed hooks/look.sh
	lookSh string
	//go:embed hooks/hook.bash
	hookBash string
	//go:embed hooks/hook.zsh
	hookZsh string
	//go:embed hooks/hook.fish
	hookFish string
)

// Hook returns the code for the shell's rc file, and whether the shell has a hook.
// program is the path of opamx. Before a prompt at which the project or a file of its
// Watch has changed, the hook runs `program hook SHELL --prompt` and evaluates the
// output: a Script, then a WatchScript.
func (s Shell) Hook(program string) (string, bool) {
	var code string
	switch s {
	case Bash:
		code = lookSh + hookBash
	case Zsh:
		code = lookSh + hookZsh
	case Fish:
		code = hookFish
	default:
		return "", false
	}
	return strings.NewReplacer("@PROGRAM@", s.Quote(program), "@SHELL@", string(s)).Replace(code), true
}

// Watch lists what makes a hook run opamx again.
type Watch struct {
	// Root is the project that the shell is in, or "".
	Root string
	// Read lists small files, whose content is compared.
	Read []string
	// Dated lists files that count as changed when they are newer than Stamp.
	Dated []string
	Stamp string
	// Note is a line for the user, shown once.
	Note string
	// Outside is set if the shell is in no project. Root and the files are then the global environment's.
	Outside bool
}

// WatchScript returns code that hands w to the shell's Hook.
func (s Shell) WatchScript(w Watch) string {
	var code strings.Builder
	assign := func(name string, list bool, values ...string) {
		words := make([]string, len(values))
		for i, v := range values {
			words[i] = s.Quote(v)
		}
		switch text := strings.Join(words, " "); {
		case s == Fish:
			code.WriteString("set -g _opamx_" + name + " " + text + "\n")
		case list:
			code.WriteString("_opamx_" + name + "=(" + text + ")\n")
		default:
			code.WriteString("_opamx_" + name + "=" + text + "\n")
		}
	}
	assign("root", false, w.Root)
	assign("read", true, w.Read...)
	assign("dated", true, w.Dated...)
	assign("stamp", false, w.Stamp)
	assign("note", false, w.Note)
	assign("outside", false, strconv.FormatBool(w.Outside))
	return code.String()
}
