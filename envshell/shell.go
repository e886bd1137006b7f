package envshell

import (
	"fmt"
	"strings"
)

// Shell is a command language.
type Shell string

// The shells. Sh is any POSIX shell.
const (
	Sh   Shell = "sh"
	Bash Shell = "bash"
	Zsh  Shell = "zsh"
	Fish Shell = "fish"
	Csh  Shell = "csh"
	Pwsh Shell = "pwsh"
	Nu   Shell = "nu"
)

// ParseShell returns the shell whose syntax a program of this name reads.
func ParseShell(name string) (Shell, bool) {
	switch shell := Shell(name); shell {
	case Sh, Bash, Zsh, Fish, Csh, Pwsh, Nu:
		return shell, true
	case "dash", "ash", "ksh", "mksh":
		return Sh, true
	case "tcsh":
		return Csh, true
	}
	return "", false
}

// ValidName reports whether every shell can hold a variable of this name.
func ValidName(name string) bool {
	for i, c := range name {
		letter := c == '_' || 'a' <= c && c <= 'z' || 'A' <= c && c <= 'Z'
		if !letter && (i == 0 || c < '0' || c > '9') {
			return false
		}
	}
	return name != ""
}

// Script returns code that makes the changes, except those without a ValidName.
func (s Shell) Script(changes []Change) string {
	var code strings.Builder
	for _, c := range changes {
		if !ValidName(c.Name) {
			continue
		}
		set, unset := s.statements(c.Name)
		if c.Unset {
			fmt.Fprintf(&code, unset, c.Name)
		} else {
			fmt.Fprintf(&code, set, c.Name, s.Quote(c.Value))
		}
	}
	return code.String()
}

func (s Shell) statements(name string) (set, unset string) {
	switch s {
	case Fish: // splits at colons by itself where the name ends in PATH
		return "set -gx %s %s;\n", "set -eg %s; or true;\n"
	case Csh:
		return "setenv %s %s;\n", "unsetenv %s;\n"
	case Pwsh:
		return "$env:%s = %s\n", "Remove-Item -LiteralPath Env:%s -ErrorAction Ignore\n"
	case Nu:
		set = "$env.%s = %s\n"
		if name == "PATH" {
			set = "$env.%s = (%s | split row ':')\n"
		}
		return set, "hide-env --ignore-errors %s\n"
	}
	return "export %s=%s;\n", "unset -v %s;\n"
}

// Quote returns text as one word in which nothing is expanded.
func (s Shell) Quote(text string) string {
	switch s {
	case Fish:
		return "'" + strings.ReplaceAll(strings.ReplaceAll(text, `\`, `\\`), "'", `\'`) + "'"
	case Csh: // history is expanded even between quotes
		return strings.ReplaceAll(quoteAround(text, `'!\`), "\n", "\\\n")
	case Pwsh: // takes curly quotes for straight ones
		for _, quote := range "'‘’‚‛" {
			text = strings.ReplaceAll(text, string(quote), string(quote)+string(quote))
		}
		return "'" + text + "'"
	case Nu:
		return `"` + strings.NewReplacer(`\`, `\\`, `"`, `\"`, "\n", `\n`, "\r", `\r`).Replace(text) + `"`
	}
	return quoteAround(text, "'")
}

// quoteAround puts each of special after a backslash, and the runs between them in
// single quotes. It writes no empty run, which zsh's RC_QUOTES would read as a quote.
func quoteAround(text, special string) string {
	if text == "" {
		return "''"
	}
	var word strings.Builder
	for text != "" {
		n := strings.IndexAny(text, special)
		if n == 0 {
			word.WriteString(`\` + text[:1])
			text = text[1:]
			continue
		}
		if n < 0 {
			n = len(text)
		}
		word.WriteString("'" + text[:n] + "'")
		text = text[n:]
	}
	return word.String()
}
