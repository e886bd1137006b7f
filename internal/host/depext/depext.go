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
	// Name is apt, dnf, apk, pacman, zypper or brew.
	Name string
	// install is the command, less the names.
	install []string
	// query finds versions, and may find more names than it is asked for.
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
		}
	}
	return nil, false
}

// Detect returns the host's manager, if it is one that opamx knows and it is installed.
func Detect(host platform.Host) (*Manager, bool) {
	m, ok := For(host.Distribution, host.Family)
	if !ok {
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

// Command returns the command that installs names without asking, through sudo or doas if
// need be. It leaves out what is not a plain name, and is nil if nothing is left.
func (m *Manager) Command(names []string) []string {
	names = m.plain(names)
	if len(names) == 0 {
		return nil
	}
	var elevate []string
	if m.Name != "brew" && os.Geteuid() != 0 {
		elevate = []string{"sudo"}
		if !onPath("sudo") && onPath("doas") {
			elevate[0] = "doas"
		}
	}
	return slices.Concat(elevate, m.install, names)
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
	}
	return isPlain(name, marks)
}

func isPlain(name, marks string) bool {
	isFile := slices.ContainsFunc([]string{".deb", ".rpm", ".apk", ".rb", ".json", ".tar.gz"}, func(suffix string) bool {
		return strings.HasSuffix(name, suffix)
	})
	return name != "" && isAlphanumeric(rune(name[0])) && only(name, marks) &&
		!strings.HasSuffix(name, "-") && !strings.Contains(name, "..") && !isFile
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
		if word == "" || !only(word, "+-._:@/") {
			words[i] = "'" + strings.ReplaceAll(word, "'", `'\''`) + "'"
		}
	}
	return strings.Join(words, " ")
}
