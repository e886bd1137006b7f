package health

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"slices"
	"strings"

	"github.com/opamx/opamx/internal/base/dirname"
	"github.com/opamx/opamx/internal/base/fault"
	"github.com/opamx/opamx/internal/cli/session"
	"github.com/opamx/opamx/internal/cli/ui"
	"github.com/opamx/opamx/internal/host/depext"
	"github.com/opamx/opamx/internal/host/platform"
	"github.com/opamx/opamx/internal/store/relocate"
	"github.com/opamx/opamx/internal/store/switchdir"
	"github.com/opamx/opamx/internal/workflow/activation"
	"github.com/opamx/opamx/lock"
	"github.com/opamx/opamx/project"
)

// Level is how much a Finding matters.
type Level string

// The levels. A Problem stops a sync; a Warning makes one slower or less safe.
const (
	OK      Level = "ok"
	Warning Level = "warning"
	Problem Level = "problem"
)

// Finding is the result of one check.
type Finding struct {
	Check  string `json:"check"`
	Level  Level  `json:"level"`
	Detail string `json:"detail"`
	Hint   string `json:"hint,omitempty"`
}

// Diagnose checks this machine and, inside a project, the project.
func Diagnose(ctx context.Context, s *session.Session) []Finding {
	host := platform.Detect(ctx)
	findings := []Finding{
		{"machine", OK, host.String() + " " + host.Version, ""},
		buildTools(), cache(s.Config.CacheDir), confinement(s.Config.Sandbox.Mode, s.Config.CacheDir),
	}
	p, err := project.Around(".")
	if err != nil {
		return append(findings, problem("project", err))
	} else if p == nil {
		return findings
	}
	st, err := StatusOf(ctx, s, p)
	if err != nil {
		return append(findings, problem("project", err))
	}
	findings = append(append(findings, location(p.Root)), st.Findings()...)
	if st.wanted != nil {
		findings = append(findings, st.systemPackages(ctx, host))
	}
	return findings
}

func problem(check string, err error) Finding {
	return Finding{check, Problem, err.Error(), fault.HintOf(err)}
}

func buildTools() Finding {
	missing := slices.DeleteFunc([]string{"sh", "cc", "make"}, func(program string) bool {
		_, err := exec.LookPath(program)
		return err == nil
	})
	if len(missing) > 0 {
		return Finding{"build tools", Problem, "not on PATH: " + strings.Join(missing, ", "),
			"install build-essential, or on macOS run `xcode-select --install`"}
	}
	return Finding{"build tools", OK, "sh, cc and make are on PATH", ""}
}

func location(root string) Finding {
	if err := activation.CheckPath(root); err != nil {
		return problem("project", err)
	}
	if !relocate.Fits(switchdir.NewPrefix(root, os.Environ())) {
		return Finding{"project", Warning, "builds cannot be shared: there is no place for a link to _opam", "set XDG_STATE_HOME to a folder with a short, plain path"}
	}
	if installed, err := switchdir.Open(root); err == nil && !installed.Moved(os.Environ()) && !relocate.Fits(installed.Prefix) {
		return Finding{"project", Warning, "this _opam shares no builds with other projects", "delete it, then run `opamx sync`"}
	}
	return Finding{"project", OK, ui.Path(root), ""}
}

func (st *Status) lockFinding() Finding {
	switch {
	case st.Lock == Missing:
		return Finding{"lock", Warning, "there is none", "run `opamx lock`"}
	case st.Lock == Stale:
		return Finding{"lock", Warning, "out of date: " + strings.Join(st.Reasons, "; "), "run `opamx lock`"}
	case st.unfit != nil:
		return problem("lock", st.unfit)
	}
	return Finding{"lock", OK, "current, for " + strings.Join(st.Platforms, ", "), ""}
}

func (st *Status) switchFinding() Finding {
	details := map[State]string{
		Missing: "there is none", Stale: "out of date", Foreign: "not made by opamx", Interrupted: "a sync is under way or was killed",
	}
	if st.Switch != Current {
		return Finding{dirname.Switch, Warning, details[st.Switch], "run `opamx sync`"}
	}
	detail := "current, with " + ui.Count(st.Installed, "package")
	return Finding{dirname.Switch, OK, detail, ""}
}

func (st *Status) shellFinding() Finding {
	switch {
	case st.Active:
		return Finding{"shell", OK, "the project is active", ""}
	case !st.Allowed:
		return Finding{"shell", OK, "the project is not allowed to activate", "run `opamx allow`, or use `opamx run`"}
	}
	return Finding{"shell", OK, "the project is allowed, but not active", "see `opamx hook --help`"}
}

func (st *Status) systemPackages(ctx context.Context, host platform.Host) Finding {
	const check = "system packages"
	needed := depext.Needed((&lock.Lock{Solution: st.wanted.Solution}).All(), host.Variables().Env().With(st.wanted.Variables))
	manager, known := depext.Detect(host)
	if len(needed) == 0 {
		return Finding{check, OK, "none needed", ""}
	} else if !known {
		return Finding{check, Warning, "cannot check for " + strings.Join(needed, ", "), ""}
	}
	installed, err := manager.Installed(ctx, needed)
	if err != nil {
		return Finding{check, Warning, err.Error(), ""}
	}
	if missing := slices.DeleteFunc(slices.Clone(needed), func(name string) bool { return installed[name] != "" }); len(missing) > 0 {
		return Finding{check, Problem, "missing: " + strings.Join(missing, ", "), "run `opamx sync --install-depexts`"}
	}
	return Finding{check, OK, fmt.Sprintf("all %d are installed", len(needed)), ""}
}

// Findings returns the status as the checks that doctor makes of it.
func (st *Status) Findings() []Finding {
	return []Finding{st.lockFinding(), st.switchFinding(), st.shellFinding()}
}
