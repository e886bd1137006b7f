package syncing

import (
	"context"
	"fmt"
	"maps"
	"os"
	"os/exec"
	"slices"
	"strings"

	"github.com/opamx/opamx/builder"
	"github.com/opamx/opamx/internal/base/fault"
	"github.com/opamx/opamx/internal/cli/session"
	"github.com/opamx/opamx/internal/host/depext"
	"github.com/opamx/opamx/internal/host/platform"
	"github.com/opamx/opamx/lock"
	"github.com/opamx/opamx/opam"
)

// skipVariable lets a user who has got system packages some other way go on without them.
const skipVariable = "OPAMX_NO_DEPEXTS"

// system is the host's own package manager, and what a sync needs of it.
type system struct {
	*session.Session
	// manager is nil if there is none that can tell what is installed.
	manager *depext.Manager
	// packages are those of the project and its tools that name system packages.
	packages []lock.Package
	env      opam.Env
	// mayInstall is the user's consent, and tried is set once the manager has been run.
	mayInstall, tried bool
}

func newSystem(s *session.Session, host platform.Host, o builder.Options, mayInstall bool) *system {
	sys := &system{Session: s, env: o.Variables.Env(), mayInstall: mayInstall}
	all := slices.Clone(o.Packages)
	for _, tool := range slices.Sorted(maps.Keys(o.Tools)) {
		all = append(all, o.Tools[tool]...)
	}
	for _, p := range all {
		if len(p.Depexts) > 0 && !slices.ContainsFunc(sys.packages, func(seen lock.Package) bool { return seen.ID() == p.ID() }) {
			sys.packages = append(sys.packages, p)
		}
	}
	needed := depext.Needed(sys.packages, sys.env)
	if len(needed) == 0 {
		return sys
	}
	if manager, ok := depext.Detect(host); ok {
		sys.manager = manager
	} else {
		s.UI.Debugf("cannot tell whether these system packages are installed: %s", strings.Join(needed, " "))
	}
	return sys
}

// installed returns the version of each needed system package that the host has.
func (sys *system) installed(ctx context.Context) (map[string]string, error) {
	if sys.manager == nil {
		return nil, nil
	}
	versions, err := sys.manager.Installed(ctx, depext.Needed(sys.packages, sys.env))
	if err != nil && ctx.Err() == nil {
		sys.UI.Warnf("cannot tell which system packages are installed: %v", err)
		sys.manager = nil
	}
	return versions, ctx.Err()
}

// forKeys returns the installed versions that enter cache keys.
func (sys *system) forKeys(installed map[string]string) map[string]string {
	if sys.manager == nil || !sys.manager.VersionsEnterKeys() {
		return nil
	}
	return installed
}

// advice names the system packages of a package that failed, unless they are known to be there.
func (sys *system) advice(host platform.Host, id string) string {
	if sys == nil || sys.manager != nil {
		return ""
	}
	failed := slices.DeleteFunc(slices.Clone(sys.packages), func(p lock.Package) bool { return p.ID() != id })
	return depext.Advice(host, depext.Needed(failed, sys.env))
}

// missing returns the system packages that the steps lack, and a line for each package that lacks some.
func (sys *system) missing(steps []builder.Step, installed map[string]string) (names, lines []string) {
	for _, p := range sys.packages {
		if !sys.mayInstall && !slices.ContainsFunc(steps, func(step builder.Step) bool { return step.Package == p.ID() }) {
			continue
		}
		lacking := slices.DeleteFunc(depext.Needed([]lock.Package{p}, sys.env), func(name string) bool {
			_, ok := installed[name]
			return ok
		})
		if len(lacking) > 0 {
			names = append(names, lacking...)
			lines = append(lines, fmt.Sprintf("\n  %s needs %s", p.ID(), strings.Join(lacking, ", ")))
		}
	}
	slices.Sort(names)
	return slices.Compact(names), lines
}

// review returns the command to run before the steps, if they lack system packages and the user
// agrees to it. Without that consent, missing ones are an error.
func (sys *system) review(steps []builder.Step, installed map[string]string) (command []string, err error) {
	if sys.manager == nil {
		return nil, nil
	}
	names, lines := sys.missing(steps, installed)
	if len(names) == 0 {
		return nil, nil
	}
	command = sys.manager.Command(names)
	text := "system packages are missing" + strings.Join(lines, "")
	if command != nil {
		text += "\n  to install them: " + depext.Quote(command)
	}
	possible := command != nil && !sys.tried && !sys.Offline
	skip := os.Getenv(skipVariable)
	switch {
	case possible && sys.mayInstall && !sys.DryRun:
		return sys.manager.Unattended(names), nil
	case sys.DryRun || skip != "" && skip != "0":
		sys.UI.Warnf("%s", text)
		return nil, nil
	case possible && sys.UI.Confirm(text+"\nRun that now?"):
		return sys.manager.Unattended(names), nil
	}
	return nil, fault.New(fault.Build, "%s", text).
		WithHint("run that, or `opamx sync --install-depexts`; if you have them\n      from elsewhere, set %s=1", skipVariable)
}

func (sys *system) install(command []string) error {
	sys.tried = true
	sys.UI.Statusf("Running %s", depext.Quote(command))
	cmd := exec.Command(command[0], command[1:]...) // a package manager must not be killed midway
	cmd.Stdin, cmd.Stdout, cmd.Stderr = sys.UI.In, sys.UI.Err, sys.UI.Err
	if err := cmd.Run(); err != nil {
		return fault.New(fault.Build, "cannot install the system packages\n  `%s` failed: %w", depext.Quote(command), err).
			WithHint("the list of packages may be out of date; update it, then try again")
	}
	return nil
}
