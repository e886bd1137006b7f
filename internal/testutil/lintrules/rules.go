//go:build ruleguard

// Package lintrules holds the project's own lint rules, which golangci-lint runs through gocritic.
package lintrules

import "github.com/quasilyte/go-ruleguard/dsl"

func unrelatedInitialiser(m dsl.Matcher) {
	const message = "an if's initialiser is only for what its condition tests; write two statements"
	m.Match(`if $_($*_); $_ { $*_ }`, `if $_++; $_ { $*_ }`, `if $_--; $_ { $*_ }`, `if $_ += $_; $_ { $*_ }`, `if $_ -= $_; $_ { $*_ }`,
		`if $_($*_); $_ { $*_ } else { $*_ }`, `if $_++; $_ { $*_ } else { $*_ }`, `if $_ += $_; $_ { $*_ } else { $*_ }`).
		Report(message)
	m.Match(`if $x = $_; $condition { $*_ }`, `if $x = $_; $condition { $*_ } else { $*_ }`,
		`if $x := $_; $condition { $*_ }`, `if $x := $_; $condition { $*_ } else { $*_ }`).
		Where(!m["condition"].Contains(`$x`)).
		Report(message)
}

func orOnErrors(m dsl.Matcher) {
	m.Match(`cmp.Or($first, $*_)`).
		Where(m["first"].Type.Is("error")).
		Report("cmp.Or evaluates every argument; return at the first error instead")
}
