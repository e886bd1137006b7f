package depext

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path"
	"path/filepath"
	"slices"
	"strings"
)

// runQuery runs a program for its output. The exit code absent, unless 0, means "not installed".
func runQuery(ctx context.Context, absent int, program string, args ...string) (output string, found bool, err error) {
	cmd := exec.CommandContext(ctx, program, args...)
	cmd.Env = append(os.Environ(), "LC_ALL=C")
	data, err := cmd.Output()
	if exit, ok := errors.AsType[*exec.ExitError](err); ok {
		if exit.ExitCode() == absent {
			return string(data), false, nil
		}
		err = fmt.Errorf("%s: %s", program, cmp.Or(strings.TrimSpace(string(exit.Stderr)), exit.Error()))
	}
	return string(data), err == nil, err
}

// inventory maps names to versions. A real package takes precedence over one that provides its name.
type inventory map[string]string

func (v inventory) provide(name, version string) {
	if _, ok := v[name]; !ok {
		v[name] = version
	}
}

func queryDpkg(ctx context.Context, _ []string) (map[string]string, error) {
	output, _, err := runQuery(ctx, 0, "dpkg-query", "--show", `--showformat=${db:Status-Status}\t${Package}\t${Architecture}\t${Version}\t${Provides}\n`)
	return parseDpkg(output), err
}

func parseDpkg(output string) inventory {
	var rows [][]string
	native := ""
	for line := range strings.Lines(output) {
		row := strings.Split(strings.TrimSuffix(line, "\n"), "\t")
		if len(row) == 5 && (row[0] == "installed" || strings.HasPrefix(row[0], "triggers-")) {
			rows = append(rows, row[1:])
			if row[1] == "dpkg" {
				native = row[2]
			}
		}
	}
	versions := inventory{}
	for _, row := range rows {
		name, arch, version, provides := row[0], row[1], row[2], row[3]
		versions[name+":"+arch] = version
		if arch != native && arch != "all" {
			continue
		}
		versions[name] = version
		for item := range strings.SplitSeq(provides, ", ") {
			provided, _, _ := strings.Cut(item, " ")
			versions.provide(provided, version)
		}
	}
	return versions
}

// queryRPM asks for one name at a time, since an answer does not say which name it is for.
func queryRPM(ctx context.Context, names []string) (map[string]string, error) {
	versions := inventory{}
	for _, name := range names {
		output, found, err := runQuery(ctx, 1, "rpm", "--query", "--queryformat", `%{VERSION}-%{RELEASE}\n`, "--whatprovides", name)
		if err != nil {
			return nil, err
		}
		if found {
			versions[name], _, _ = strings.Cut(output, "\n")
		}
	}
	return versions, nil
}

func queryApk(_ context.Context, names []string) (map[string]string, error) {
	data, err := os.ReadFile("/lib/apk/db/installed")
	if errors.Is(err, fs.ErrNotExist) {
		data, err = os.ReadFile("/usr/lib/apk/db/installed")
	}
	return parseApk(string(data), names), err
}

// parseApk reads apk's database: for each package, lines P: (name), V: (version) and p: (provides).
func parseApk(database string, names []string) inventory {
	versions := inventory{}
	for block := range strings.SplitSeq(database, "\n\n") {
		fields := map[string]string{}
		for line := range strings.Lines(block) {
			key, value, _ := strings.Cut(strings.TrimSpace(line), ":")
			fields[key] = value
		}
		versions[fields["P"]] = fields["V"]
		for item := range strings.FieldsSeq(fields["p"]) {
			provided, _, _ := strings.Cut(item, "=")
			versions.provide(provided, fields["V"])
		}
	}
	for _, name := range names {
		if untagged, _, _ := strings.Cut(name, "@"); versions[untagged] != "" {
			versions[name] = versions[untagged]
		}
	}
	return versions
}

func queryPacman(ctx context.Context, names []string) (map[string]string, error) {
	const unsatisfied = 127
	missing, _, err := runQuery(ctx, unsatisfied, "pacman", append([]string{"--deptest"}, names...)...)
	if err != nil {
		return nil, err
	}
	versions := inventory{}
	for _, name := range names {
		if slices.Contains(strings.Fields(missing), name) {
			continue
		}
		// This answers "name version", for a provider too.
		output, _, err := runQuery(ctx, 1, "pacman", "--query", name)
		if err != nil {
			return nil, err
		}
		_, version, _ := strings.Cut(strings.TrimSpace(output), " ")
		versions[name] = cmp.Or(version, "provided")
	}
	return versions, nil
}

// queryBrew reads the links that Homebrew keeps in opt/ for each formula and alias, which
// lead to Cellar/<formula>/<version>. `brew list` takes far longer and knows no aliases.
func queryBrew(ctx context.Context, names []string) (map[string]string, error) {
	prefix, _, err := runQuery(ctx, 0, "brew", "--prefix")
	if err != nil {
		return nil, err
	}
	prefix = strings.TrimSpace(prefix)
	versions := inventory{}
	for _, name := range names {
		if keg, err := filepath.EvalSymlinks(filepath.Join(prefix, "opt", path.Base(name))); err == nil {
			versions[name] = filepath.Base(keg)
		} else if casks, _ := filepath.Glob(filepath.Join(prefix, "Caskroom", path.Base(name), "[^.]*")); len(casks) > 0 {
			versions[name] = filepath.Base(casks[len(casks)-1])
		}
	}
	return versions, nil
}

// queryPort reads lines such as "gtk3 @3.24.21_0+quartz+x11 (active)".
func queryPort(ctx context.Context, names []string) (map[string]string, error) {
	output, _, err := runQuery(ctx, 0, "port", "-q", "installed")
	active := inventory{}
	for line := range strings.Lines(output) {
		if words := strings.Fields(line); len(words) >= 3 && words[2] == "(active)" {
			active[words[0]] = strings.TrimPrefix(words[1], "@")
		}
	}
	versions := inventory{}
	for _, name := range names {
		port, wanted, _ := strings.Cut(name, " +")
		version, installed := active[port]
		variants := strings.Split(version, "+")[1:]
		for variant := range strings.FieldsFuncSeq(wanted, func(r rune) bool { return r == '+' }) {
			installed = installed && slices.Contains(variants, variant)
		}
		if installed {
			versions[name] = version
		}
	}
	return versions, err
}

func queryPortage(context.Context, []string) (map[string]string, error) {
	return readPortage(os.DirFS("/var/db/pkg"))
}

// readPortage reads Gentoo's database, which has a folder CATEGORY/NAME-VERSION[-rN] for each
// package. A package is found as NAME, CATEGORY/NAME and CATEGORY/NAME:SLOT.
func readPortage(database fs.FS) (inventory, error) {
	folders, err := fs.Glob(database, "*/*")
	versions := inventory{}
	for _, folder := range folders {
		withoutRevision := folder
		if at := strings.LastIndex(folder, "-r"); at >= 0 && strings.Trim(folder[at+2:], "0123456789") == "" {
			withoutRevision = folder[:at]
		}
		at := strings.LastIndexByte(withoutRevision, '-')
		if at < 0 {
			continue
		}
		name, version := folder[:at], folder[at+1:]
		versions[name], versions[path.Base(name)] = version, version
		if data, err := fs.ReadFile(database, folder+"/SLOT"); err == nil {
			slot, _, _ := strings.Cut(strings.TrimSpace(string(data)), "/")
			versions[name+":"+slot] = version
		}
	}
	return versions, err
}
