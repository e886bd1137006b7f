package config

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"os"
	"slices"
	"strings"

	"github.com/opamx/opamx/internal/base/suggest"
	"github.com/opamx/opamx/opam"
)

// Sandbox is the [sandbox] table.
type Sandbox struct {
	// Mode is "require", "auto" or "off"; OPAMX_SANDBOX overrides it.
	Mode string `toml:"mode"`
	// Writable lists further folders that builds may write, such as ccache's.
	Writable []string `toml:"writable"`
}

func (s *Sandbox) complete(base string) error {
	s.Mode, s.Writable = cmp.Or(os.Getenv("OPAMX_SANDBOX"), s.Mode, "auto"), locateAll(base, s.Writable)
	if s.Mode != "require" && s.Mode != "auto" && s.Mode != "off" {
		return fmt.Errorf("the sandbox mode is %q; in %s or OPAMX_SANDBOX, use require, auto or off", s.Mode, Path())
	}
	return nil
}

// Hooks is the [hooks] table: commands by the name of their hook, such as "pre-build".
type Hooks map[string]Hook

// Hook is the commands of one hook. It is written as a list of commands, as one command, or
// as a string in the syntax of opam's build: field, which allows filters and list variables.
type Hook []opam.Command

// UnmarshalTOML reads any of a hook's three forms.
func (h *Hook) UnmarshalTOML(value any) (err error) {
	if text, ok := value.(string); ok {
		*h, err = opam.ParseCommands(text)
		return err
	}
	malformed := errors.New(`a hook is a list of commands, as in [["echo", "%{name}%"]]`)
	rows, ok := value.([]any)
	if !ok {
		return malformed
	}
	if len(rows) > 0 {
		if _, nested := rows[0].([]any); !nested {
			rows = []any{rows}
		}
	}
	for _, row := range rows {
		words, _ := row.([]any)
		var command opam.Command
		for _, word := range words {
			if text, ok := word.(string); ok {
				command.Terms = append(command.Terms, opam.Term{Text: text})
			}
		}
		if len(words) == 0 || len(command.Terms) < len(words) {
			return malformed
		}
		*h = append(*h, command)
	}
	return nil
}

func (h Hooks) check() error {
	names := []string{
		"pre-build", "wrap-build", "post-build", "pre-install", "wrap-install", "post-install",
		"pre-remove", "wrap-remove", "post-remove", "pre-session", "post-session",
	}
	for _, name := range slices.Sorted(maps.Keys(h)) {
		if !slices.Contains(names, name) {
			hint := suggest.Hint(strings.TrimSuffix(name, "-commands"), names)
			return fmt.Errorf("%s: unknown hook `%s`; %s", Path(), name, cmp.Or(hint, "there are "+strings.Join(names, ", ")))
		}
	}
	return nil
}
