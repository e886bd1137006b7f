package main

import (
	"cmp"
	"os"

	"github.com/spf13/cobra"

	"github.com/opamx/opamx/internal/base/fault"
	"github.com/opamx/opamx/internal/base/heap"
	"github.com/opamx/opamx/internal/cli/config"
	"github.com/opamx/opamx/internal/cli/interrupt"
	"github.com/opamx/opamx/internal/cli/session"
	"github.com/opamx/opamx/internal/cli/ui"
	"github.com/opamx/opamx/project"
)

// app holds the global flags and the terminal.
type app struct {
	ui                    *ui.Printer
	dir, color            string
	jobs                  int
	offline, dryRun, json bool
	// global is the --global of the commands that work on a project.
	global bool
	// started is set once cobra has accepted the command line.
	started bool
}

// rootCommand returns opamx with all its commands.
func rootCommand(a *app) *cobra.Command {
	root := emptyRootCommand(a)
	addCommands(root, a)
	for _, cmd := range root.Commands() {
		addGlobalFlag(a, cmd)
	}
	refuseUnknownSubcommands(root)
	refuseUnknownHelp(root)
	return root
}

// rootCommandFor returns opamx with the commands that a command line can reach. Start-up is much
// of an idle or solving command's time, so no other is built beside it.
func rootCommandFor(a *app, args []string) *cobra.Command {
	name := argOr(args, "")
	build := idleCommand(name)
	if build == nil {
		build = solvingCommand(name)
	}
	if build == nil {
		return rootCommand(a)
	}
	root := emptyRootCommand(a)
	root.CompletionOptions.DisableDefaultCmd = true
	cmd := build(a)
	addGlobalFlag(a, cmd)
	root.AddCommand(cmd)
	return root
}

func emptyRootCommand(a *app) *cobra.Command {
	cobra.EnableCommandSorting = false
	root := &cobra.Command{
		Use:               "opamx",
		Short:             "Give an OCaml project its environment from one file, opamx.toml",
		Example:           "  opamx init --compiler 5.3.0\n  opamx add dune lwt\n  opamx run -- dune build",
		Version:           version(),
		Args:              cobra.ArbitraryArgs,
		RunE:              runPlugin,
		SilenceErrors:     true,
		SilenceUsage:      true,
		PersistentPreRunE: func(cmd *cobra.Command, _ []string) error { return a.start(cmd) },
	}
	root.Flags().SetInterspersed(false) // what follows a plugin's name is the plugin's
	flags := root.PersistentFlags()
	flags.StringVarP(&a.dir, "directory", "C", "", "run as if started in `DIR`")
	flags.BoolVar(&a.offline, "offline", false, "do not use the network")
	flags.BoolVar(&a.dryRun, "dry-run", false, "show what would change, and change nothing")
	flags.IntVarP(&a.jobs, "jobs", "j", 0, "run at most `N` builds at once")
	flags.BoolVar(&a.json, "json", false, "print the result as JSON")
	flags.BoolVarP(&a.ui.Quiet, "quiet", "q", false, "print only warnings and errors")
	flags.BoolVarP(&a.ui.Verbose, "verbose", "v", false, "print more detail")
	flags.StringVar(&a.color, "color", "auto", "use colour `WHEN`: auto, always or never")

	root.SetFlagErrorFunc(usageError)
	return root
}

// start applies the global flags.
func (a *app) start(cmd *cobra.Command) error {
	a.started = true
	isTopLevel := cmd.Parent() == cmd.Root()
	if isTopLevel && solvingCommand(cmd.Name()) != nil {
		heap.Reserve(12 << 20) // about what a solve allocates
	}
	heap.PostponeFirstCollection()
	if err := checkFlags(cmd); err != nil {
		return usageError(cmd, err)
	}
	if err := applyFlagVariables(cmd); err != nil {
		return fault.New(fault.Usage, "%w", err)
	}
	// An idle command starts listening only once it finds work.
	if !isTopLevel || idleCommand(cmd.Name()) == nil {
		interrupt.Listen(cmd.Context())
	}
	if a.color != "auto" && a.color != "always" && a.color != "never" {
		return fault.New(fault.Usage, "--color takes auto, always or never, not %q", a.color)
	}
	if cmd.Flags().Changed("jobs") && a.jobs < 1 {
		return fault.New(fault.Usage, "--jobs takes a number from 1 up, not %d", a.jobs)
	}
	a.ui.OutStyle, a.ui.ErrStyle = ui.StyleFor(a.color, a.ui.Out), ui.StyleFor(a.color, a.ui.Err)
	if a.dir != "" {
		if err := os.Chdir(a.dir); err != nil {
			return fault.New(fault.Usage, "cannot use -C: %w", err)
		}
	}
	return a.checkGlobal(cmd)
}

// session joins the user's settings and the global flags.
func (a *app) session() (*session.Session, error) {
	settings, err := config.Load()
	if err != nil {
		return nil, err
	}
	settings.Jobs = cmp.Or(a.jobs, settings.Jobs)
	return &session.Session{UI: a.ui, Config: settings, Offline: a.offline, DryRun: a.dryRun}, nil
}

// root returns the session, and the folder of the project around the working folder.
func (a *app) root() (*session.Session, string, error) {
	s, err := a.session()
	if err != nil {
		return nil, "", err
	}
	root, err := a.findRoot()
	return s, root, err
}

// project is root with the project loaded.
func (a *app) project() (*session.Session, *project.Project, error) {
	s, root, err := a.root()
	if err != nil {
		return nil, nil, err
	}
	p, err := project.Load(root)
	return s, p, err
}

// report prints a result: as JSON under --json, else by calling text.
func (a *app) report(result any, text func()) error {
	if a.json {
		return a.ui.JSON(result)
	}
	text()
	return nil
}

// verb returns what a command did or, in a dry run, what it would do.
func (a *app) verb(done, planned string) string {
	if a.dryRun {
		return planned
	}
	return done
}

// argOr returns a command's optional argument, or the fallback if there is none.
func argOr(args []string, fallback string) string {
	if len(args) > 0 {
		return args[0]
	}
	return fallback
}
