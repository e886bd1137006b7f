package main

import (
	"github.com/spf13/cobra"

	"github.com/opamx/opamx/internal/base/fault"
	"github.com/opamx/opamx/internal/cli/ui"
	"github.com/opamx/opamx/internal/opamfile/installfile"
)

func installFileCommand(a *app) *cobra.Command {
	var job installfile.Job
	cmd := &cobra.Command{
		Use:   "install-file [NAME.install] --prefix DIR",
		Short: "Apply or undo a .install file in any prefix",
		Long: `Copy the files that a .install file lists from the current folder into a prefix,
or remove them again, as opam-installer does. It needs no project.`,
		Example: "  opamx install-file quill.install --prefix /usr/local\n  opamx install-file quill.install --prefix /usr/local --undo",
		Args:    cobra.MaximumNArgs(1),
		RunE: func(_ *cobra.Command, args []string) error {
			if job.Prefix == "" {
				return fault.New(fault.Usage, "--prefix is empty")
			}
			job.File = argOr(args, "")
			job.DryRun = a.dryRun
			job.Warnf = a.ui.Warnf
			job.Confirm = func(target string) bool { return a.ui.Confirm("Change " + ui.Plain(target) + ", outside the prefix?") }
			files, err := job.Run()
			if err != nil {
				return err
			}
			return a.report(map[string][]string{"files": files}, func() {
				for _, file := range files {
					a.ui.Printf("%s\n", ui.Plain(file))
				}
				verb := a.verb("Installed", "Would install")
				if job.Undo {
					verb = a.verb("Removed", "Would remove")
				}
				a.ui.Statusf("%s %s", verb, ui.Count(len(files), "file"))
			})
		},
	}
	flags := cmd.Flags()
	flags.StringVar(&job.Prefix, "prefix", "", "install below `DIR`")
	flags.BoolVarP(&job.Undo, "undo", "u", false, "remove the files instead")
	flags.StringVar(&job.Name, "name", "", "the package's `NAME`, if not the file's")
	flags.StringVar(&job.Lib, "libdir", "", "use `DIR` in place of lib")
	flags.StringVar(&job.Stubs, "stubsdir", "", "use `DIR` in place of lib/stublibs")
	flags.StringVar(&job.Toplevel, "topdir", "", "use `DIR` in place of lib/toplevel")
	flags.StringVar(&job.Man, "mandir", "", "use `DIR` in place of man")
	flags.StringVar(&job.Doc, "docdir", "", "use `DIR` in place of doc")
	flags.BoolVarP(&job.Misc, "yes", "y", false, "allow the section misc, which leaves the prefix")
	_ = cmd.MarkFlagRequired("prefix")
	return cmd
}
