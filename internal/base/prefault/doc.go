// Package prefault shortens start-up, which is mostly page faults. Importing it has the kernel map,
// in one call, the memory that the libraries' initialisers are about to touch page by page.
//
// Go initialises a package as soon as its imports allow. This one imports nothing above syscall, so
// it comes before os, and thus before nearly every library.
package prefault
