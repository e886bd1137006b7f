package vcs

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"strconv"
	"strings"

	"github.com/opamx/opamx/internal/base/limits"
	"github.com/opamx/opamx/internal/host/program"
)

// fetchedRef is where a scratch repository keeps what was fetched by name.
const fetchedRef = "refs/opamx/fetchedRef"

// gitDir is a scratch repository. The git program only moves objects into and out of
// it, so the user's settings for reaching a host apply, and those that would change a
// file do not.
type gitDir string

func (g gitDir) run(ctx context.Context, args ...string) (string, error) {
	return g.pipe(ctx, "", nil, args...)
}

func (g gitDir) pipe(ctx context.Context, input string, output io.Writer, args ...string) (string, error) {
	var options []string
	for _, setting := range [...]string{
		"core.hooksPath=/dev/null", "gc.auto=0", "maintenance.auto=false", "protocol.ext.allow=never",
		"fetch.fsckObjects=false", "fetch.unpackLimit=1", "fetch.recurseSubmodules=no", "fetch.prune=false",
		"http.lowSpeedLimit=1", "http.lowSpeedTime=" + strconv.Itoa(int(limits.Stall.Seconds())),
	} {
		options = append(options, "-c", setting)
	}
	return program.Output(ctx, func(cmd *exec.Cmd) {
		cmd.Dir, cmd.Env, cmd.Stdin = "/", g.environment(), strings.NewReader(input)
		if output != nil {
			cmd.Stdout = output
		}
	}, "git", append(options, args...)...)
}

func (g gitDir) environment() []string {
	env := program.GitEnviron()
	if g != "" {
		env = append(env, "GIT_DIR="+string(g))
	}
	return append(env, "GIT_DEFAULT_HASH=sha1", "GIT_TERMINAL_PROMPT="+cmp.Or(os.Getenv("GIT_TERMINAL_PROMPT"), "0"))
}

// contact runs a git command that talks to r's host, and so may ask the user for a login.
func (r Remote) contact(ctx context.Context, g gitDir, args ...string) (output string, err error) {
	err = r.Terminal.Use(ctx, func() (err error) {
		output, err = g.run(ctx, args...)
		return err
	})
	return output, err
}

// isRewritten reports whether one of the user's url.*.insteadOf settings applies to the address.
func (r Remote) isRewritten(ctx context.Context) bool {
	address, err := gitDir("").run(ctx, "ls-remote", "--get-url", "--", r.Address)
	return err == nil && address != r.Address
}

// gitAddress reads opam's ssh://host:path as the host:path that git knows.
func (r Remote) gitAddress() string {
	rest, isSSH := strings.CutPrefix(r.Address, "ssh://")
	host, _, _ := strings.Cut(rest, "/")
	if _, port, found := strings.Cut(host[strings.LastIndexAny(host, "@]")+1:], ":"); isSSH && found && strings.Trim(port, "0123456789") != "" {
		return rest
	}
	return r.Address
}

// withEitherClient runs builtIn, which uses go-git, if the address is HTTP and the user's
// settings do not rewrite it. Otherwise, or if that fails, it runs byProgram, since the git
// program knows the user's credentials and proxies.
func (r Remote) withEitherClient(ctx context.Context, builtIn, byProgram func() error) error {
	isHTTP := strings.HasPrefix(r.Address, "http://") || strings.HasPrefix(r.Address, "https://")
	if r.HTTP == nil || !isHTTP || r.isRewritten(ctx) {
		return r.markRefusal(byProgram(), nil)
	}
	httpErr := builtIn()
	if httpErr == nil || ctx.Err() != nil {
		return ctx.Err()
	}
	if _, missing := exec.LookPath("git"); missing != nil {
		return r.markRefusal(fmt.Errorf("%w (the program `git` might manage, but is not installed)", httpErr), httpErr)
	}
	return r.markRefusal(byProgram(), httpErr)
}

func (r Remote) peekGit(ctx context.Context) (string, error) {
	var refs map[string]string
	builtIn := func() (err error) {
		refs, err = r.listOverHTTP(ctx)
		return err
	}
	byProgram := func() (err error) {
		refs, err = r.listByProgram(ctx)
		return err
	}
	err := r.withEitherClient(ctx, builtIn, byProgram)
	if err != nil {
		return "", err
	}
	for _, name := range refNames(r.Ref) {
		if commit := cmp.Or(refs[name+"^{}"], refs[name]); len(commit) == 40 {
			return commit, nil
		} else if commit != "" {
			return "", errors.New("git repositories with SHA-256 object names are not supported")
		}
	}
	switch {
	case isHex(strings.ToLower(r.Ref), 4, 40):
		return "", nil
	case r.Ref == "":
		return "", errors.New("it has no default branch; name a branch, tag or commit")
	}
	return "", fmt.Errorf("it has no branch or tag %q", r.Ref)
}

// refNames lists what a short name may stand for, in git's order.
func refNames(ref string) []string {
	if ref == "" {
		return []string{"HEAD"}
	}
	return []string{ref, "refs/" + ref, "refs/tags/" + ref, "refs/heads/" + ref}
}

func (r Remote) listByProgram(ctx context.Context) (map[string]string, error) {
	name := cmp.Or(r.Ref, "HEAD")
	listing, err := r.contact(ctx, "", "ls-remote", "--", r.gitAddress(), name, name+"^{}")
	refs := map[string]string{}
	for line := range strings.Lines(listing) {
		commit, ref, _ := strings.Cut(strings.TrimSpace(line), "\t")
		refs[ref] = commit
	}
	return refs, err
}

func (r Remote) saveGit(ctx context.Context, dir, file string) (string, error) {
	commit, err := r.Peek(ctx)
	if err != nil {
		return "", err
	}
	if commit == "" { // a short name, which only the program can look up
		return r.saveByProgram(ctx, gitDir(dir), r.Ref, file)
	}
	builtIn := func() error { return r.saveOverHTTP(ctx, commit, file) }
	byProgram := func() (err error) {
		commit, err = r.saveByProgram(ctx, gitDir(dir), commit, file)
		return err
	}
	err = r.withEitherClient(ctx, builtIn, byProgram)
	return commit, err
}

// saveByProgram writes the commit whose name starts with hex to file, and returns its whole name.
func (r Remote) saveByProgram(ctx context.Context, g gitDir, hex, file string) (string, error) {
	commit, err := r.fetch(ctx, g, hex, "--depth=1")
	if err != nil {
		return "", err
	}
	pack, err := os.Create(file)
	if err != nil {
		return "", err
	}
	_, err = g.pipe(ctx, "--shallow "+commit+"\n"+commit+"\n", pack, "pack-objects", "--quiet", "--revs", "--stdout", "--delta-base-offset")
	return commit, errors.Join(err, pack.Close())
}

// fetch makes g and brings into it the commit whose name starts with hex, with
// the option narrow, which limits the download, if the host supports it.
func (r Remote) fetch(ctx context.Context, g gitDir, hex, narrow string) (string, error) {
	if _, err := g.run(ctx, "init", "--quiet", "--bare", "--template="); err != nil {
		return "", err
	}
	// Older hosts give no commit by name, none gives one by a short name, and a host
	// that only serves files can narrow nothing.
	if _, err := r.contact(ctx, g, "fetch", "--quiet", "--no-tags", narrow, "--", r.gitAddress(), hex+":"+fetchedRef); err != nil {
		_, err = r.contact(ctx, g, "fetch", "--quiet", "--no-tags", "--update-shallow", "--", r.gitAddress(),
			"+refs/heads/*:refs/opamx/heads/*", "+refs/tags/*:refs/opamx/tags/*")
		if err != nil {
			return "", err
		}
	}
	commit, err := g.run(ctx, "rev-parse", "--quiet", "--verify", hex+"^{commit}")
	if ctx.Err() != nil {
		return "", ctx.Err()
	}
	if err != nil {
		return "", &MissingCommitError{hex}
	}
	return commit, nil
}
