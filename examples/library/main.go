// Command library shows opamx's Go packages at work: it locks the project in a folder for this
// machine, and installs the lock into the project's _opam. It leaves out groups, tools and pins.
//
//	go run ./examples/library PROJECT CACHE
package main

import (
	"context"
	"fmt"
	"log"
	"os"
	"path/filepath"
	"slices"

	"github.com/opamx/opamx/builder"
	"github.com/opamx/opamx/lock"
	"github.com/opamx/opamx/opam"
	"github.com/opamx/opamx/project"
	"github.com/opamx/opamx/repository"
	"github.com/opamx/opamx/resolver"
)

func main() {
	log.SetFlags(0)
	if len(os.Args) != 3 {
		log.Fatal("usage: library PROJECT CACHE")
	}
	if err := install(context.Background(), os.Args[1], os.Args[2]); err != nil {
		log.Fatal(err)
	}
}

func install(ctx context.Context, dir, cacheDir string) error {
	p, err := project.Load(dir)
	if err != nil {
		return err
	}
	index, err := repository.Open(ctx, p, repository.Options{CacheDir: cacheDir})
	if err != nil {
		return err
	}

	platform, variables := p.Host(ctx)
	request := resolver.Request{
		Platforms:    []resolver.Platform{{Name: platform, Variables: variables}},
		Requirements: requirements(p),
		Compiler:     "ocaml",
	}
	solution, err := resolver.Resolve(ctx, index, request)
	if err != nil {
		return err
	}
	locked, err := index.Lock(ctx, request, solution)
	if err != nil {
		return err
	}
	if err := locked.Write(filepath.Join(p.Root, lock.FileName)); err != nil {
		return err
	}

	result, err := builder.Sync(ctx, builder.Options{
		Dir:       p.Root,
		CacheDir:  cacheDir,
		Packages:  lock.On(locked.Packages, platform),
		Variables: variables,
		Environ:   os.Environ(),
	})
	if err != nil {
		return err
	}
	fmt.Println("built", slices.Sorted(slices.Values(result.Built)))
	return nil
}

// requirements returns the compiler, the manifest's dependencies and those of its members.
func requirements(p *project.Project) []resolver.Requirement {
	all := []resolver.Requirement{{Formula: p.Manifest.Compiler.Formula(), Compiler: true}}
	for _, d := range p.Manifest.Dependencies {
		all = append(all, resolver.Requirement{
			Formula: opam.Atom(d.Name, opam.And(d.When, d.Constraint)),
			Origin:  fmt.Sprintf("%s:%d", project.FileName, d.Line),
		})
	}
	flags := opam.Variables{"build": opam.Bool(true), "post": opam.Bool(true)}
	for _, member := range p.Members {
		all = append(all, resolver.Requirement{Formula: member.Depends, Variables: flags, Origin: member.DefinedIn()})
	}
	return all
}
