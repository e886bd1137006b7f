package e2e

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/opamx/opamx/internal/base/fsutil"
	"github.com/opamx/opamx/internal/testutil/testenv"
)

// hookSetup is a shell, and the lines of its rc file that activate projects.
type hookSetup struct{ name, shell, rc string }

// eachHook runs a test in each shell with its own hook, which is loaded twice, and if
// asked in bash with direnv.
func eachHook(t *testing.T, direnv bool, test func(*testing.T, *hookRig)) {
	setups := []hookSetup{
		{"bash", "bash", strings.Repeat(`eval "$(opamx hook bash)"`+"\n", 2)},
		{"zsh", "zsh", strings.Repeat(`eval "$(opamx hook zsh)"`+"\n", 2)},
		{"fish", "fish", strings.Repeat("opamx hook fish | source\n", 2)},
	}
	if direnv {
		setups = append(setups, hookSetup{"direnv", "bash", `eval "$(direnv hook bash)"`})
	}
	for _, setup := range setups {
		t.Run(setup.name, func(t *testing.T) {
			t.Parallel()
			testenv.Program(t, setup.name)
			test(t, &hookRig{hookSetup: setup, t: t, work: shellWork(t)})
		})
	}
}

type hookRig struct {
	hookSetup
	t    *testing.T
	work string
}

// project makes a synced and allowed project.
func (r *hookRig) project(name string) string {
	root := filepath.Join(r.work, name)
	shellProject(r.t, root)
	r.opamx(root, "sync")
	r.opamx(root, "allow")
	if r.name == "direnv" {
		r.write(r.work, "home/.config/direnv/direnvrc", `eval "$(opamx hook direnv)"`)
		r.write(root, ".envrc", "use opamx")
		r.run(root, "direnv", "allow")
	}
	return root
}

func (r *hookRig) opamx(dir string, args ...string) { shellRun(r.t, r.work, dir, args...) }

func (r *hookRig) run(dir string, argv ...string) {
	r.t.Helper()
	cmd := exec.Command(testenv.Program(r.t, argv[0]), argv[1:]...)
	cmd.Dir, cmd.Env = dir, environment(r.work)
	if out, err := cmd.CombinedOutput(); err != nil {
		r.t.Fatalf("%s: %v\n%s", argv, err, out)
	}
}

func (r *hookRig) write(dir, name, text string) {
	shellCheck(r.t, fsutil.WriteFile(filepath.Join(dir, name), []byte(text), 0o755))
}

func (r *hookRig) edit(dir, name, old, replacement string) {
	data, err := os.ReadFile(filepath.Join(dir, name))
	shellCheck(r.t, err)
	if !strings.Contains(string(data), old) {
		r.t.Fatalf("%s does not hold %q", name, old)
	}
	r.write(dir, name, strings.Replace(string(data), old, replacement, 1))
}

func (r *hookRig) open(env ...string) *terminal {
	return openTerminal(r.t, r.shell, r.work, r.rc, env...)
}

func (term *terminal) want(name, value string) {
	term.t.Helper()
	if got := term.environ()[name]; got != value {
		term.t.Errorf("%s is %q, want %q", name, got, value)
	}
}

func (term *terminal) wantEnviron(want map[string]string) {
	term.t.Helper()
	if diff := cmp.Diff(want, term.environ()); diff != "" {
		term.t.Errorf("the environment (-want +got):\n%s", diff)
	}
}

// wantOnce types a line, and expects text before the next prompt but not the one after.
func (term *terminal) wantOnce(line, text string) {
	term.t.Helper()
	if n := strings.Count(term.enter(line), text); n != 1 {
		term.t.Errorf("%q shows %q %d times", line, text, n)
	}
	if strings.Contains(term.enter("true"), text) {
		term.t.Errorf("%q is said again", text)
	}
}

func TestAFolderPutFirstOnPathStaysFirst(t *testing.T) {
	eachHook(t, true, func(_ *testing.T, r *hookRig) {
		root := r.project("app")
		term := r.open()
		path := term.environ()["PATH"]
		term.enter("cd app/src/deep")
		term.wantOnce("greet", "hello from greet")
		term.enter(`export PATH="/mine:$PATH"`)
		term.enter("cd ../..")
		term.want("PATH", "/mine:"+root+"/_opam/bin:"+path)
		if r.name == "direnv" { // which restores PATH as a whole, whatever an .envrc does
			term.enter("cd ..")
			term.want("PATH", path)
			return
		}

		r.edit(root, "opamx.toml", "[dependencies]\n", "[dependencies]\nextra = \"*\"\n")
		term.wantOnce("true", "opamx.toml has changed since the last sync")
		r.opamx(root, "sync")
		term.enter("true")
		term.want("EXTRA", "yes")
		term.want("PATH", "/mine:"+root+"/_opam/bin:"+path)
		term.enter("cd ..")
		term.want("PATH", "/mine:"+path)
	})
}

func TestSystemManPagesStayReachable(t *testing.T) {
	eachHook(t, true, func(_ *testing.T, r *hookRig) {
		man := r.project("app") + "/_opam/man"
		term := r.open()
		for _, c := range []struct{ line, want string }{
			{"true", ":" + man},
			{"export MANPATH=", ":" + man},
			{"export MANPATH=/a::/b", "/a::/b:" + man},
		} {
			term.enter(c.line)
			before := term.environ()
			term.enter("cd app")
			term.want("MANPATH", c.want)
			term.enter("opamx env >../code; source ../code")
			term.want("MANPATH", c.want)
			term.enter("cd ..")
			term.wantEnviron(before)
		}
	})
}

func TestAwkwardPathsAndValuesStayText(t *testing.T) {
	eachHook(t, true, func(t *testing.T, r *hookRig) {
		name := "my app (it's new)"
		if r.name != "direnv" { // which itself evaluates the path of an .envrc
			name += " \"$(touch injected)\" `touch injected` \\ [a]*"
		}
		root := r.project(name)
		shellProject(t, filepath.Join(r.work, "a:b"))
		term := r.open("APP=" + root)
		before := term.environ()
		term.enter(`cd "$APP"`)
		term.wantOnce("greet", "hello from greet")
		term.want("TEXT", awkwardText)
		term.want("PATH", root+"/_opam/bin:"+before["PATH"])
		home := term.environ()["GREET_HOME"]
		prefix, ok := strings.CutSuffix(home, "/share/a b")
		if target, _ := os.Readlink(prefix); !ok || target != root+"/_opam" {
			t.Errorf("GREET_HOME is %q", home)
		}
		if r.name == "direnv" {
			term.enter("cd ..")
		} else {
			term.wantOnce("cd ../a:b", "holds a colon")
		}
		term.wantEnviron(before)
	})
}

func TestAnIdlePromptStartsNoProcess(t *testing.T) {
	eachHook(t, false, func(t *testing.T, r *hookRig) {
		root := r.project("app")
		shellProject(t, filepath.Join(r.work, "stranger"))
		term := r.open()
		idle := func(lines ...string) {
			t.Helper()
			before := term.childFaults()
			for _, line := range lines {
				term.enter(line)
			}
			if term.childFaults() != before {
				t.Errorf("%q started a process", lines)
			}
		}
		busy := func(line string) {
			t.Helper()
			before := term.childFaults()
			term.enter(line)
			if term.childFaults() == before {
				t.Errorf("no process was seen for %q", line)
			}
		}
		idle("true", "cd home", "cd ..")
		busy("cd app")
		idle("true", "cd src/deep", "false")
		if term.status != "1" {
			t.Errorf("the user's own prompt hook sees the status %s after false", term.status)
		}
		r.edit(root, "opamx.toml", "[env]", "# edited\n[env]")
		busy("true")
		idle("true", "true")
		busy("cd ../../../stranger")
		idle("true", "cd src")
	})
}

func TestTheGlobalEnvironmentServesOutsideProjects(t *testing.T) {
	eachHook(t, false, func(t *testing.T, r *hookRig) {
		root := r.project("app")
		shellProject(t, filepath.Join(r.work, "stranger"))
		term := r.open()
		before := term.environ()
		r.opamx(r.work, "init", "--global", "--repository", root+"/repo")
		term.wantOnce("true", "opamx sync --global")
		r.opamx(r.work, "add", "--global", "extra")
		term.enter("true")
		term.want("EXTRA", "yes")
		faults := term.childFaults()
		term.enter("cd home")
		term.enter("cd ..")
		if term.childFaults() != faults {
			t.Error("an idle prompt started a process")
		}
		term.enter("cd app")
		term.want("EXTRA", "")
		term.want("PATH", root+"/_opam/bin:"+before["PATH"])
		term.enter("cd ..")
		term.want("EXTRA", "yes")
		term.enter("cd stranger")
		term.want("PATH", before["PATH"])
		term.enter("cd ..")
		term.enter("opamx -C app env >code; source code")
		r.opamx(r.work, "add", "--global", "greet")
		term.enter("true")
		term.want("OPAMX_PROJECT", root)
	})
}

func TestOneSwitchIsActiveAtATime(t *testing.T) {
	eachHook(t, false, func(t *testing.T, r *hookRig) {
		outer, inner := r.project("outer"), r.project("outer/inner")
		r.run(r.work, "opam", "init", "--bare", "--no-setup", "--disable-sandboxing", "--no-opamrc", "toy", outer+"/repo")
		r.run(r.work, "opam", "switch", "create", "global", "--empty")
		shellCheck(t, os.Symlink(inner+"/src/deep", filepath.Join(r.work, "link")))
		term := r.open()
		path := term.environ()["PATH"]
		term.enter("opam env --shell=" + r.shell + " >code; source ./code")
		global := term.environ()
		if !strings.Contains(global["PATH"], "/global/bin") {
			t.Fatalf("opam's switch is not on %s", global["PATH"])
		}
		for _, step := range [][2]string{{"cd outer", outer}, {"cd inner", inner}, {"cd ..", outer}, {"cd ../link", inner}} {
			term.enter(step[0])
			term.want("PATH", step[1]+"/_opam/bin:"+path)
			term.want("OPAM_SWITCH_PREFIX", step[1]+"/_opam")
		}
		term.enter(`cd "$WORK"`)
		term.wantEnviron(global)
	})
}

func TestNothingActivatesWithoutTrust(t *testing.T) {
	eachHook(t, false, func(t *testing.T, r *hookRig) {
		root := filepath.Join(r.work, "app")
		shellProject(t, root)
		r.opamx(root, "sync")
		term := r.open()
		outside := term.environ()
		refused := func(line, why string) {
			t.Helper()
			term.wantOnce(line, why)
			term.wantEnviron(outside)
		}
		admitted := func(line string) {
			t.Helper()
			term.enter(line)
			term.want("OPAMX_PROJECT", root)
		}
		refused("cd app", "not allowed")
		admitted("opamx allow")
		refused("opamx deny", "not allowed")
		admitted("opamx allow")

		// Neither a sync nor taking the line out again lets a new [env] in.
		r.edit(root, "opamx.toml", "[env]\n", "[env]\nNEW = '1'\n")
		refused("true", "[env] in opamx.toml has changed")
		term.enter("opamx sync")
		term.wantEnviron(outside)
		r.edit(root, "opamx.toml", "NEW = '1'\n", "")
		admitted("true")
		term.want("NEW", "")

		// Nor does a pull that brings its own record of the environment, or a program.
		term.enter("cd ..")
		r.edit(root, "_opam/.opamx/env", `"setenv" "GREET_HOME"`, `"setenv" "FORGED"`)
		refused("cd app", "not made by a sync in this folder")
		admitted("opamx sync")
		term.want("FORGED", "")
		r.write(root, "_opam/bin/ls", "#!/bin/sh\ntouch injected\n")
		r.run(root, "git", "init", "-q")
		r.run(root, "git", "add", "-f", "_opam/bin/ls")
		term.enter("cd ..")
		refused("cd app", "git tracks files in _opam")
		term.enter("ls")
	})
}

func TestTheHookLeavesAnExplicitActivationAlone(t *testing.T) {
	eachHook(t, false, func(t *testing.T, r *hookRig) {
		root := filepath.Join(r.work, "app")
		shellProject(t, root)
		term := r.open("SHELL=" + testenv.Program(t, r.shell))
		outside := term.environ()
		term.enter("opamx -C app env >code; source ./code")
		term.enter("cd app")
		term.enter("cd ..")
		term.want("TEXT", awkwardText)
		term.enter("opamx env --revert >code; source ./code")
		term.wantEnviron(outside)

		term.enter("opamx -C app shell")
		term.want("OPAMX_PROJECT", root)
		term.enter("exit")
		term.wantEnviron(outside)
	})
}
