// Package dirname names the folders that tools create in a project.
package dirname

const (
	// Switch holds a project's installed packages. The name is the one that opam gives a
	// local switch.
	Switch = "_opam"
	// Build holds the output of dune and ocamlbuild.
	Build = "_build"
)
