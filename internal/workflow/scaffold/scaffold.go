// Package scaffold holds the source files that a new project starts with.
package scaffold

import (
	"fmt"
	"strings"

	"github.com/opamx/opamx/internal/base/fault"
	"github.com/opamx/opamx/opam"
)

// DuneLang is the version of dune's language for a new project, if its dune is not older.
const DuneLang opam.Version = "3.17"

// Project describes a new project.
type Project struct {
	Name string
	// Library leaves out the program.
	Library bool
	// DuneLang is the version of dune's language.
	DuneLang opam.Version
}

// File is a source file. Its path is from the project's folder.
type File struct{ Path, Text string }

// CheckName returns an error unless name can be that of both a package and a library.
func CheckName(name string) error {
	const letters = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ"
	if name == "" || !strings.Contains(letters, name[:1]) || strings.Trim(name, letters+"0123456789_-") != "" {
		return fault.New(fault.Usage, "%q cannot name a project", name).WithHint(`use letters, digits, "-" and "_", starting with a letter`)
	}
	if name == "dune" || name == "ocaml" {
		return fault.New(fault.Usage, "a project that needs `%s` cannot also be called that", name).WithHint("choose another name")
	}
	return nil
}

// Files returns the project's files: a library with a test and, unless p.Library is set, a
// program that uses it. The .ocamlformat is empty, as its version is known only after locking.
func (p Project) Files() []File {
	library := strings.ToLower(strings.ReplaceAll(p.Name, "-", "_"))
	if library == "main" || library == "stdlib" {
		library += "_lib" // the program's module, or OCaml's own, has that name
	}
	module := strings.ToUpper(library[:1]) + library[1:]
	files := []File{
		{"dune-project", fmt.Sprintf(duneProject, p.DuneLang, p.Name)},
		{".gitignore", "_build\n_opam\n"},
		{".ocamlformat", ""},
		{"lib/" + library + ".ml", `let greeting name = "Hello, " ^ name ^ "!"` + "\n"},
		{"lib/" + library + ".mli", "val greeting : string -> string\n(** [greeting name] is a sentence that greets [name]. *)\n"},
		{"test/dune", fmt.Sprintf("(test\n (name test_%s)\n (libraries %[1]s))\n", library)},
		{"test/test_" + library + ".ml", fmt.Sprintf("let () =\n  let greeting = %s.greeting \"Camel\" in\n  assert (greeting = \"Hello, Camel!\")\n", module)},
	}
	if p.Library {
		return append(files, File{"lib/dune", fmt.Sprintf("(library\n (name %s)\n (public_name %s))\n", library, p.Name)})
	}
	return append(files,
		File{"lib/dune", fmt.Sprintf("(library\n (name %s))\n", library)},
		File{"bin/dune", fmt.Sprintf("(executable\n (name main)\n (public_name %s)\n (libraries %s))\n", p.Name, library)},
		File{"bin/main.ml", fmt.Sprintf("let () = print_endline (%s.greeting \"World\")\n", module)},
	)
}

const duneProject = `(lang dune %s)

(name %s)

(generate_opam_files true)

(package
 (name %[2]s)
 (synopsis "Say in one line what %[2]s does")
 (depends
  ocaml))
`
