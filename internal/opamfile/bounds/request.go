package bounds

import (
	"cmp"
	"errors"
	"strings"

	"github.com/opamx/opamx/internal/base/fault"
	"github.com/opamx/opamx/opam"
)

// Request is a package as named on the command line.
type Request struct {
	Name string
	// Text is the bounds as a manifest would hold them, or empty if none were given.
	Text   string
	Filter *opam.Filter
}

// ParseRequest reads "lwt", "lwt>=5.7,<6", "lwt=5.7.0" or opam's "lwt.5.7.0".
func ParseRequest(argument string) (Request, error) {
	argument = strings.TrimSpace(argument)
	end := strings.IndexAny(argument+" ", " .@^~*{"+operatorChars)
	name, rest := argument[:end], strings.TrimSpace(argument[end:])
	if err := opam.CheckName(cmp.Or(name, argument)); err != nil {
		return Request{}, fault.New(fault.Usage, "cannot read `%s`: %w", argument, err).
			WithHint("name a package, as in lwt, lwt.5.7.0 or 'lwt>=5.7'; a source goes after --git, --path or --url")
	}
	if rest == "" {
		return Request{Name: name}, nil
	}
	text := strings.TrimPrefix(strings.TrimPrefix(rest, "."), "@")
	if text == "=*" {
		text = Any
	}
	filter, err := Parse(text)
	if near, ok := errors.AsType[*Misspelling](err); ok {
		return Request{}, fault.New(fault.Usage, "in `%s`: %w", argument, err).WithHint("write %s", spellRequest(name, near.Right))
	} else if err != nil {
		return Request{}, fault.New(fault.Usage, "in `%s`: %w", argument, err)
	}
	return Request{name, normalise(text), filter}, nil
}

func spellRequest(name, text string) string {
	switch {
	case text == Any:
		return name
	case isVersion(text):
		return name + "." + text
	}
	return "'" + name + strings.ReplaceAll(text, " ", "") + "'"
}

// normalise spaces valid bounds evenly, and drops their quotes and a lone "=". It leaves them
// alone if they would then look like another notation, as the version "1.x" would.
func normalise(text string) string {
	words := tokens(text)
	if len(words) == 2 && words[0] == "=" {
		words = words[1:]
	}
	normalised := strings.NewReplacer(" ,", ",", "( ", "(", " )", ")").Replace(strings.Join(words, " "))
	if _, err := Parse(normalised); err != nil {
		return text
	}
	return normalised
}

// AtLeast returns the bound to write for a package that was first locked at version. A
// word such as "base" or "dev" is not part of a series of releases, and gives Any.
func AtLeast(version opam.Version) string {
	if !IsNumbered(string(version)) {
		return Any
	}
	return spellBound(">= ", version)
}

// Exactly returns the bound that allows only version.
func Exactly(version opam.Version) string { return spellBound("", version) }

// spellBound quotes a version that would otherwise read as another notation, as "1.x" would.
func spellBound(operator string, version opam.Version) string {
	plain := operator + string(version)
	if _, err := Parse(plain); err == nil {
		return plain
	}
	return cmp.Or(operator, "= ") + `"` + string(version) + `"`
}

// IsNumbered reports whether text starts as versions do: with a digit, or "v" and a digit.
func IsNumbered(text string) bool {
	return strings.IndexAny(strings.TrimPrefix(text, "v"), "0123456789") == 0
}
