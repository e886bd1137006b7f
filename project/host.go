package project

import (
	"context"
	"maps"
	"os"

	"github.com/opamx/opamx/envshell"
	"github.com/opamx/opamx/internal/host/platform"
	"github.com/opamx/opamx/opam"
)

// Host returns this machine's platform, such as "linux-x86_64", and the global variables that
// packages see on it: the machine's, those of its compiler if the manifest asks for that, and
// the manifest's own.
func (p *Project) Host(ctx context.Context) (name string, variables opam.Variables) {
	host := platform.Detect(ctx)
	variables = host.Variables()
	if compiler := p.Manifest.Compiler; compiler != nil && compiler.System {
		maps.Copy(variables, platform.SystemOCaml(ctx, envshell.Deactivate(os.Environ())))
	}
	maps.Copy(variables, p.Manifest.Variables)
	return host.Plain().String(), variables
}
