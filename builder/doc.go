// Package builder makes a _opam hold exactly a given list of locked packages.
//
// [Sync] does so in four steps. A caller that has more to do between them, or files of its own
// to change in the same transaction, calls them one by one.
//
//  1. Plan ([NewPlan]). Each package has a cache key, which covers its recipe, its sources, the
//     host and the installed content of its dependencies. A package stays if the switch has its
//     key, is restored if a cache has it, and is built otherwise. The key of a package above a new
//     build cannot be known yet, so the plan allows for building it.
//  2. Fetch ([Plan.Fetch]). The sources of all that may be built are downloaded.
//  3. Build ([Plan.Build]). In dependency order, each key is worked out for good and a build is
//     found for it. Missing builds are made in a workshop: a disposable switch in the cache, which
//     gets just the packages that those builds depend on. Each result is stored with the
//     workshop's prefix taken out. The project has not been touched so far.
//  4. Commit ([Plan.Install], then [Transaction.Commit]). Under one journal, packages leave the
//     switch and the builds are restored into it, with its own prefix filled in. A failure, an
//     interrupt or a kill leaves the old state.
//
// Tools have switches of their own inside _opam, which go through the same steps in the same
// transaction and share files with the project's.
//
// A build that holds its prefix in a form that cannot be rewritten is made a second time, in the
// switch itself, during step 4. Its content id leaves the prefix out, so the packages above it
// are still built once and shared.
//
// A package that dune builds gets a cache of dune's rules, so that a rebuild runs only those that
// have changed. That cache is no part of any key.
//
// The main types follow the steps: a target is one switch with the graph of packages that it must
// hold; a buildStore finds and keeps builds; a site is a switch that is being changed, be it the
// workshop or a target; a job is one package in its build folder; a runner starts its commands.
package builder
