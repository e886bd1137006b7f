package legacy

import (
	"slices"
	"strings"

	"github.com/opamx/opamx/opam"
)

// compilerVariable gives the variables that described the compiler to the package ocaml.
func compilerVariable(name string) string {
	switch name {
	case "compiler", "preinstalled", "ocaml-version", "ocaml-native", "ocaml-native-tools", "ocaml-native-dynlink":
		return wrapper + ":" + strings.TrimPrefix(name, "ocaml-")
	}
	return name
}

func dependencyVariable(name string) string {
	if name == "test" || name == "doc" {
		return "with-" + name
	}
	return compilerVariable(name)
}

// rewrite renames the variables in v, inside strings too, and respells systems and architectures.
func rewrite(v opam.Value, rename func(string) string) opam.Value {
	switch v.Kind {
	case opam.KindIdent:
		v.Text = rename(v.Text)
	case opam.KindString:
		v.Text = renameInText(v.Text)
	default:
		v.Items = mapValues(v.Items, func(item opam.Value) opam.Value { return rewrite(item, rename) })
	}
	if v.Kind == opam.KindCompare {
		for i, side := range v.Items {
			if other := &v.Items[1-i]; side.Kind == opam.KindIdent && other.Kind == opam.KindString {
				other.Text = Spelling(side.Text, other.Text)
			}
		}
	}
	return v
}

func renameInText(text string) string {
	if !strings.Contains(text, "%{") {
		return text
	}
	parts := strings.Split(text, "%{")
	for i, part := range parts[1:] {
		if end := strings.IndexAny(part, "?}"); end >= 0 {
			parts[i+1] = compilerVariable(part[:end]) + part[end:]
		}
	}
	return strings.Join(parts, "%{")
}

// Spelling returns what format 2 calls a value of the variable os or arch, such as
// "macos" for "darwin". It leaves the values of other variables alone.
func Spelling(variable, value string) string {
	if variable != "os" && variable != "arch" || strings.Contains(value, "%{") {
		return value
	}
	value = strings.ToLower(value)
	is := func(names ...string) bool { return slices.Contains(names, value) }
	switch {
	case variable == "os" && is("darwin", "osx"):
		return "macos"
	case variable == "os":
		return value
	case is("amd64"):
		return "x86_64"
	case is("x86", "i386", "i486", "i586", "i686"):
		return "x86_32"
	case is("aarch64", "aarch64_be"):
		return "arm64"
	case is("armv8l", "armv8b") || value >= "armv5" && value < "armv8":
		return "arm32"
	case is("ppc64le"):
		return "ppc64"
	case is("powerpc", "ppc", "ppcle"):
		return "ppc32"
	}
	return value
}
