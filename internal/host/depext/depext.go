// Package depext tells which system packages opam packages need, which of them are
// installed, and how to install the others.
package depext

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"slices"
	"strings"

	"github.com/opamx/opamx/internal/host/platform"
	"github.com/opamx/opamx/lock"
	"github.com/opamx/opamx/opam"
)

// Needed returns, sorted, the system packages that packages need where the variables are env's.
func Needed(packages []lock.Package, env opam.Env) []string {
	var names []string
	for _, p := range packages {
		for _, d := range p.Depexts {
			if d.Filter.Holds(env) {
				names = append(names, d.Packages...)
			}
		}
	}
	slices.Sort(names)
	return slices.DeleteFunc(slices.Compact(names), func(name string) bool { return name == "" })
}

// Manager is a system's package manager.
type Manager struct {
	// Name is apt, dnf, apk, pacman, zypper, brew, port, emerge or nix.
	Name string
	// install is the command, less the names.
	install []string
	// query finds versions, and may find more names than it is asked for. It is nil for
	// nix, which installs nothing for good.
	query func(ctx context.Context, names []string) (map[string]string, error)
}

// For returns the manager of a distribution, or else of its family.
func For(distribution, family string) (*Manager, bool) {
	for _, name := range []string{distribution, family} {
		switch name {
		case "debian", "ubuntu":
			return &Manager{"apt", []string{"apt-get", "install", "-y"}, queryDpkg}, true
		case "fedora", "rhel", "centos", "amzn", "ol", "oraclelinux", "mageia", "rocky", "almalinux":
			return &Manager{"dnf", []string{"dnf", "install", "-y"}, queryRPM}, true
		case "alpine", "wolfi":
			return &Manager{"apk", []string{"apk", "add"}, queryApk}, true
		case "arch", "archlinux":
			return &Manager{"pacman", []string{"pacman", "-S", "--needed", "--noconfirm"}, queryPacman}, true
		case "suse", "opensuse", "sles", "opensuse-leap", "opensuse-tumbleweed":
			return &Manager{"zypper", []string{"zypper", "--non-interactive", "install"}, queryRPM}, true
		case "homebrew":
			return &Manager{"brew", []string{"brew", "install"}, queryBrew}, true
		case "macports":
			return &Manager{"port", []string{"port", "-N", "install"}, queryPort}, true
		case "gentoo":
			return &Manager{"emerge", []string{"emerge", "--noreplace"}, queryPortage}, true
		case "nixos":
			return &Manager{"nix", []string{"nix-shell", "-p"}, nil}, true
		}
	}
	return nil, false
}

// Detect returns the host's manager, if it is one that opamx knows and it is installed.
func Detect(host platform.Host) (*Manager, bool) {
	m, ok := For(host.Distribution, host.Family)
	if !ok || m.query == nil {
		return nil, false
	}
	if m.Name == "dnf" && !onPath("dnf") {
		m.install[0] = "yum"
		if onPath("microdnf") {
			m.install[0] = "microdnf"
		}
	}
	// apk is in /sbin, which a user's PATH may lack.
	if m.Name != "apk" && !onPath(m.install[0]) {
		return nil, false
	}
	return m, true
}

func onPath(program string) bool {
	_, err := exec.LookPath(program)
	return err == nil
}

// Installed returns the version of each name that is installed, or of the package that
// provides it. A name that it leaves out is missing.
func (m *Manager) Installed(ctx context.Context, names []string) (map[string]string, error) {
	installed := map[string]string{}
	names = m.plain(names)
	if len(names) == 0 {
		return installed, nil
	}
	versions, err := m.query(ctx, names)
	if err != nil {
		return nil, fmt.Errorf("cannot tell which system packages are installed: %w", err)
	}
	for _, name := range names {
		if version, ok := versions[name]; ok {
			installed[name] = version
		}
	}
	return installed, nil
}

// VersionsEnterKeys reports whether an upgrade of a system package rebuilds the packages that
// need it. The first release did not know port and emerge, and its builds there stay valid.
func (m *Manager) VersionsEnterKeys() bool { return m.Name != "port" && m.Name != "emerge" }

// epel is the package that adds the repository in which some others are found.
const epel = "epel-release"

// Command returns the command that installs names without asking, through sudo or doas if
// need be. It leaves out what is not a plain name, and is nil if nothing is left.
func (m *Manager) Command(names []string) []string { return m.command(names, nil) }

// Unattended is Command with the variables by which opam keeps a manager from asking
// questions or updating itself. They are part of the command, since sudo clears the environment.
func (m *Manager) Unattended(names []string) []string {
	switch m.Name {
	case "apt":
		return m.command(names, []string{"env", "DEBIAN_FRONTEND=noninteractive"})
	case "brew":
		return m.command(names, []string{"env", "HOMEBREW_NO_AUTO_UPDATE=1"})
	}
	return m.Command(names)
}

func (m *Manager) command(names, prefix []string) []string {
	// A MacPorts name and its variants are two words.
	words := strings.Fields(strings.Join(m.plain(names), " "))
	if len(words) == 0 {
		return nil
	}
	command := slices.Concat(m.install, words)
	if at := slices.Index(words, epel); at >= 0 && len(words) > 1 {
		first := slices.Concat(m.install, []string{epel})
		second := slices.Concat(m.install, slices.Delete(words, at, at+1))
		command = []string{"sh", "-c", Quote(first) + " && " + Quote(second)}
	}
	return slices.Concat(m.elevation(), prefix, command)
}

// elevation returns the program that runs the manager as root, if one is needed.
func (m *Manager) elevation() []string {
	switch {
	case m.Name == "brew" || m.Name == "nix" || os.Geteuid() == 0:
		return nil
	case !onPath("sudo") && onPath("doas"):
		return []string{"doas"}
	}
	return []string{"sudo"}
}

// Advice returns what to tell of the system packages that a failed package lists, on a host
// where Detect finds no manager to ask. It is "" if there are none.
func Advice(host platform.Host, names []string) string {
	if len(names) == 0 {
		return ""
	}
	advice := "it needs these system packages, which opamx cannot check here: " + strings.Join(names, ", ")
	if m, known := For(host.Distribution, host.Family); known && m.Command(names) != nil {
		advice += "\n  to get them: " + Quote(m.Command(names))
	}
	return advice
}

// plain keeps the names that the manager cannot take for an option, a pattern, a file, a
// URL or a request to remove.
func (m *Manager) plain(names []string) []string {
	return slices.DeleteFunc(slices.Clone(names), func(name string) bool { return !m.IsPlain(name) })
}

// IsPlain reports whether the manager can read name only as a package to install.
func (m *Manager) IsPlain(name string) bool {
	marks := "+-._"
	switch m.Name {
	case "apt":
		marks += ":" // libc6-dev:i386
	case "apk":
		marks += ":@" // cmd:make, name@testing
	case "dnf", "zypper":
		marks += ":()" // perl(IPC::Run)
	case "brew":
		marks += "@/" // user/tap/name@3
	case "emerge":
		marks += "/:" // dev-lang/python:3.12
	case "port":
		port, variants, _ := strings.Cut(name, " +") // gtk3 +quartz
		return isPlain(port, marks) && only(variants, marks)
	}
	return isPlain(name, marks)
}

func isPlain(name, marks string) bool {
	isFile := slices.ContainsFunc([]string{".deb", ".rpm", ".apk", ".rb", ".json", ".tar.gz"}, func(suffix string) bool {
		return strings.HasSuffix(name, suffix)
	})
	return name != "" && isAlphanumeric(rune(name[0])) && only(name, marks) &&
		!strings.HasSuffix(name, "-") && !strings.Contains(name, "..") && !strings.Contains(name, "//") && !isFile
}

func isAlphanumeric(c rune) bool {
	return 'a' <= c && c <= 'z' || 'A' <= c && c <= 'Z' || '0' <= c && c <= '9'
}

// only reports whether text has nothing but letters, digits and the given marks.
func only(text, marks string) bool {
	return !strings.ContainsFunc(text, func(c rune) bool { return !isAlphanumeric(c) && !strings.ContainsRune(marks, c) })
}

// Quote formats a command so that it can be pasted into a shell.
func Quote(command []string) string {
	words := slices.Clone(command)
	for i, word := range words {
		if word == "" || !only(word, "+-._:@/=") {
			words[i] = "'" + strings.ReplaceAll(word, "'", `'\''`) + "'"
		}
	}
	return strings.Join(words, " ")
}
