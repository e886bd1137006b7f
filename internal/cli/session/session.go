// Package session holds what every workflow of one command shares: the terminal,
// the user's settings and the global flags.
package session

import (
	"github.com/opamx/opamx/internal/cli/config"
	"github.com/opamx/opamx/internal/cli/ui"
)

// Session is one run of opamx.
type Session struct {
	UI     *ui.Printer
	Config *config.Config
	// Offline forbids the network.
	Offline bool
	// DryRun forbids changes to the manifest, the lock and _opam.
	DryRun bool
}
