package builder

import (
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"strings"

	"github.com/opamx/opamx/internal/base/fault"
	"github.com/opamx/opamx/internal/host/depext"
	"github.com/opamx/opamx/internal/store/switchdir"
)

// How much of a log an error shows.
const (
	tailLines = 20
	tailBytes = 8 << 10
)

// BuildError is the failure of one package.
type BuildError struct {
	// Package is "name.version".
	Package string
	// Tool names the tool that the package was built for, and is empty for the project.
	Tool string
	// Command is the one that failed, or is empty if the failure lay between commands.
	Command []string
	Err     error
	// Tail is the end of the command's output, and Log the file with all of it.
	Tail []string
	Log  string
	// Folder is the build folder, which is kept for [Debug].
	Folder string
	// Messages are the package's post-messages for a failure.
	Messages []string

	prefix string
	// advice says how the sandbox or a mount may have caused the failure.
	advice string
}

// cause words the failure, with the end of the command's output.
func (e *BuildError) cause() string {
	text, command := e.Err.Error(), brief(depext.Quote(e.Command), e.prefix)
	if exit, ok := errors.AsType[*exec.ExitError](e.Err); ok && exit.Exited() {
		text = fmt.Sprintf("`%s` failed with exit code %d", command, exit.ExitCode())
	} else if len(e.Command) > 0 {
		text = fmt.Sprintf("`%s` failed: %v", command, e.Err)
	}
	return strings.Join(append([]string{text}, e.Tail...), "\n| ")
}

func (e *BuildError) Error() string {
	lines := []string{"cannot build " + e.Package, e.cause()}
	if e.Log != "" {
		lines = append(lines, "log: "+e.Log)
	}
	if e.advice != "" {
		lines = append(lines, e.advice)
	}
	for _, message := range e.Messages {
		lines = append(lines, e.Package+" says: "+message)
	}
	return strings.ReplaceAll(strings.Join(lines, "\n"), "\n", "\n  ")
}

func (e *BuildError) Unwrap() error { return e.Err }

// ExitCode is that of a failed build.
func (e *BuildError) ExitCode() int { return int(fault.Build) }

// brief shortens the prefix in a command that is shown. The log has it in full.
func brief(command, prefix string) string {
	if prefix == "" {
		return command
	}
	return strings.ReplaceAll(command, prefix, switchdir.Name)
}

// tail returns the last lines that a log got from start on.
func tail(log *os.File, start int64) []string {
	end, _ := log.Seek(0, io.SeekEnd)
	from := max(start, end-tailBytes)
	data, _ := io.ReadAll(io.NewSectionReader(log, from, tailBytes))
	text := strings.TrimRight(strings.ToValidUTF8(string(data), "?"), "\n")
	if text == "" {
		return nil
	}
	lines := strings.Split(text, "\n")
	if from > start && len(lines) > 1 {
		lines = lines[1:] // it has lost its beginning
	}
	return lines[max(0, len(lines)-tailLines):]
}

// clash is the error for a package that would take, or has taken, a file from its owner.
func clash(owner, intruder, path string) error {
	return incompatible(fmt.Sprintf("%s and %s both install %s", owner, intruder, path))
}

func incompatible(text string) error {
	return fault.New(fault.Build, "%s", text).WithHint("drop one of them, or choose versions that can be installed together")
}

func noSandbox(reason string) error {
	return fault.New(fault.Other, "the settings require a sandbox, but %s", reason).
		WithHint("set OPAMX_SANDBOX=auto to build without")
}
