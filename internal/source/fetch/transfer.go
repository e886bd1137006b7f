package fetch

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/opamx/opamx/internal/base/dirname"
	"github.com/opamx/opamx/internal/base/fsutil"
	"github.com/opamx/opamx/internal/base/limits"
	"github.com/opamx/opamx/internal/host/platform"
	"github.com/opamx/opamx/internal/host/program"
	"github.com/opamx/opamx/internal/source/archive"
	"github.com/opamx/opamx/opam"
)

// transfer is the copying of one file, unverified.
type transfer struct {
	from opam.URL
	to   string
	// label names it to Progress.
	label    string
	checksum opam.Checksum
	// known is the token of an earlier transfer. If it still holds, nothing is copied.
	known string
}

// unchanged ends a transfer whose known token still holds.
type unchanged struct{}

func (unchanged) Error() string { return "not modified" }

// transfer returns a token of the content, if the host gives one.
func (c *Client) transfer(ctx context.Context, t transfer) (token string, err error) {
	switch {
	case t.from.Backend == opam.Local:
		err = copyFile(t.from.Address, t.to)
	case t.from.Backend == opam.Rsync:
		err = c.sharedTerminal().Use(ctx, func() error { return rsync(ctx, t.from.Address, t.to) })
	case t.from.Backend != opam.HTTP:
		err = fmt.Errorf("a %s repository is not a file, and has no checksum", t.from.Backend)
	case len(c.Command) > 0 || strings.HasPrefix(t.from.Address, "ftp:"):
		err = c.runCommand(ctx, t)
	default:
		return c.get(ctx, t)
	}
	return "", err
}

func tooLarge() error {
	return fmt.Errorf("larger than the limit of %d GiB on a download", limits.DownloadBytes>>30)
}

// checkFile refuses all but a regular file within the limit.
func checkFile(path string) error {
	switch info, err := os.Stat(path); {
	case err != nil:
		return err
	case !info.Mode().IsRegular():
		return errors.New("not a regular file")
	case info.Size() > limits.DownloadBytes:
		return tooLarge()
	}
	return nil
}

func copyFile(from, to string) error {
	if err := checkFile(from); err != nil {
		return err
	}
	source, err := os.Open(from)
	if err != nil {
		return err
	}
	defer source.Close()
	return writeFrom(source, to)
}

func writeFrom(r io.Reader, path string) error {
	f, err := os.Create(path)
	if err != nil {
		return err
	}
	_, err = io.Copy(f, r)
	return errors.Join(err, f.Close())
}

// runCommand downloads with the user's command, or with curl where Go has no client.
func (c *Client) runCommand(ctx context.Context, t transfer) error {
	command, stall := c.Command, strconv.Itoa(int(limits.Stall.Seconds()))
	if len(command) == 0 {
		command = []string{"curl"}
	}
	switch {
	case len(command) > 1:
	case filepath.Base(command[0]) == "wget":
		command = []string{command[0], "--no-verbose", "--tries=%{retry}%", "--timeout=" + stall, "-O", "%{out}%", "--", "%{url}%"}
	default:
		command = []string{
			command[0], "--fail", "--silent", "--show-error", "--location", "--globoff", "--retry", "%{retry}%",
			"--speed-time", stall, "--max-redirs", strconv.Itoa(limits.Redirects), "-o", "%{out}%", "--", "%{url}%",
		}
	}
	vars := opam.Variables{
		"url": opam.String(t.from.Address), "out": opam.String(t.to), "retry": opam.String(strconv.Itoa(retries)),
		"compress": opam.Bool(false), "opam-version": opam.String(platform.OpamVersion),
	}
	if sum := t.checksum; sum.Hex != "" {
		vars["checksum"], vars["hashpath"] = opam.String(sum.String()), opam.String(sum.Path())
		vars["hashalgo"], vars["hashvalue"] = opam.String(sum.Algorithm), opam.String(sum.Hex)
	}
	if err := program.Expand(ctx, command, vars); err != nil {
		return err
	}
	if !fsutil.Exists(t.to) {
		return errors.New("the download command wrote no file at %{out}%")
	}
	return checkFile(t.to)
}

// rsync copies a remote file, or a remote folder as a tar file that depends only on its content.
func rsync(ctx context.Context, address, file string) error {
	source, options, err := rsyncSource(address)
	if err != nil {
		return err
	}
	run := func(args ...string) error {
		common := []string{"--copy-links", "--perms", "--chmod=u+rwX", "--timeout=" + strconv.Itoa(int(limits.Stall.Seconds()))}
		_, err := program.Output(ctx, nil, "rsync", append(append(common, options...), args...)...)
		return err
	}
	if err := run("--", source, file); err != nil { // copies nothing if source is a folder
		return err
	} else if fsutil.Exists(file) {
		return checkFile(file)
	}
	dir := file + ".d"
	defer fsutil.RemoveAll(dir) //nolint:errcheck // what is left is scratch
	args := []string{"--recursive"}
	for _, name := range [...]string{dirname.Build, dirname.Switch, ".git", ".hg", "_darcs"} {
		args = append(args, "--exclude="+name)
	}
	if err := run(append(args, "--", source+"/", dir)...); err != nil {
		return err
	}
	return archive.Pack(ctx, dir, file)
}

// rsyncSource rewrites an address as rsync takes it: rsync://host/module/path or host:path.
func rsyncSource(address string) (source string, options []string, err error) {
	source = strings.TrimRight(address, "/")
	scheme, rest, found := strings.Cut(source, "://")
	if !found {
		rest = source
	} else if scheme != "rsync" {
		host, path, _ := strings.Cut(rest, "/")
		colon := strings.LastIndexByte(host, ':')
		switch port := host[colon+1:]; {
		case colon <= strings.LastIndexByte(host, ']'):
			source = host + ":/" + path
		case port != "" && strings.Trim(port, "0123456789") == "":
			source, options = host[:colon]+":/"+path, []string{"--rsh=" + cmp.Or(os.Getenv("RSYNC_RSH"), "ssh") + " -p " + port}
		default:
			source = rest
		}
	}
	if strings.HasPrefix(rest, "-") || strings.Contains(rest, "@-") {
		return "", nil, fmt.Errorf("%q is not the address of a host", address)
	}
	return source, options, nil
}
