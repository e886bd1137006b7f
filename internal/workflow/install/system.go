package install

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"slices"
	"strings"

	"github.com/opamx/opamx/builder"
	"github.com/opamx/opamx/internal/base/fault"
	"github.com/opamx/opamx/internal/host/depext"
	"github.com/opamx/opamx/lock"
)

// skipVariable lets a user who has got system packages some other way go on without them.
const skipVariable = "OPAMX_NO_DEPEXTS"

// errInstallDepexts stops a sync whose keys are about to change, as system packages are installed.
var errInstallDepexts = errors.New("system packages must be installed first")

// system is what is known of the host's own packages.
type system struct {
	manager *depext.Manager
	needed  []string
	// command installs what is missing, and tried is set once it has run.
	command []string
	tried   bool
}

// surveySystem asks the host which of the system packages that the job needs are installed.
func (in *installer) surveySystem(ctx context.Context) error {
	needed := depext.Needed(in.Packages, in.options.Variables.Env())
	if len(needed) == 0 {
		return nil
	}
	manager, ok := depext.Detect(in.host)
	if !ok {
		in.UI.Debugf("cannot tell whether these system packages are installed: %s", strings.Join(needed, " "))
		return nil
	}
	in.system = &system{manager: manager, needed: needed}
	return in.refreshSystem(ctx)
}

func (in *installer) refreshSystem(ctx context.Context) (err error) {
	if in.options.SystemPackages, err = in.system.manager.Installed(ctx, in.system.needed); err != nil && ctx.Err() == nil {
		in.UI.Warnf("cannot tell which system packages are installed: %v", err)
		in.system = nil
	}
	return ctx.Err()
}

// checkSystem stops the sync if a package that is about to be installed lacks a system package.
func (in *installer) checkSystem(steps []builder.Step) error {
	if in.system == nil {
		return nil
	}
	packages := slices.DeleteFunc(slices.Clone(in.Packages), func(p lock.Package) bool {
		return len(p.Depexts) == 0 || !in.InstallDepexts && !slices.ContainsFunc(steps, func(step builder.Step) bool { return step.Package == p.ID() })
	})
	var missing, lines []string
	for _, p := range packages {
		names := slices.DeleteFunc(depext.Needed([]lock.Package{p}, in.options.Variables.Env()), func(name string) bool {
			_, installed := in.options.SystemPackages[name]
			return installed
		})
		if missing = append(missing, names...); len(names) > 0 {
			lines = append(lines, fmt.Sprintf("\n  %s needs %s", p.ID(), strings.Join(names, ", ")))
		}
	}
	if len(missing) == 0 {
		return nil
	}
	slices.Sort(missing)
	in.system.command = in.system.manager.Command(slices.Compact(missing))
	text := "system packages are missing" + strings.Join(lines, "")
	if in.system.command != nil {
		text += "\n  to install them: " + depext.Quote(in.system.command)
	}
	possible := in.system.command != nil && !in.system.tried && !in.Offline
	skip := os.Getenv(skipVariable)
	switch {
	case possible && in.InstallDepexts && !in.DryRun:
		return errInstallDepexts
	case in.DryRun || skip != "" && skip != "0":
		in.UI.Warnf("%s", text)
		return nil
	case possible && in.UI.Confirm(text+"\nRun that now?"):
		return errInstallDepexts
	}
	return fault.New(fault.Build, "%s", text).
		WithHint("run that, or `opamx sync --install-depexts`; if you have them\n      from elsewhere, set %s=1", skipVariable)
}

func (in *installer) installDepexts(ctx context.Context) error {
	in.display.Hide()
	args := in.system.command
	in.system.tried = true
	in.UI.Statusf("Running %s", depext.Quote(args))
	cmd := exec.Command(args[0], args[1:]...) // a package manager must not be killed midway
	cmd.Stdin, cmd.Stdout, cmd.Stderr = in.UI.In, in.UI.Err, in.UI.Err
	if err := cmd.Run(); err != nil {
		return fault.New(fault.Build, "cannot install the system packages\n  `%s` failed: %w", depext.Quote(args), err).
			WithHint("the list of packages may be out of date; update it, then try again")
	}
	return in.refreshSystem(ctx)
}
