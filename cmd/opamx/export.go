package main

import (
	"github.com/spf13/cobra"

	"github.com/opamx/opamx/internal/base/fault"
	"github.com/opamx/opamx/internal/report/export"
)

func exportCommand(a *app) *cobra.Command {
	o := export.Options{Generator: version()}
	cmd := &cobra.Command{
		Use:   "export --format FORMAT",
		Short: "Write the lock for opam, or as a bill of materials",
		Long: `Write the lock in another format, locking first if needed. The formats:

  opam-locked   an opam file with exact versions, for every locked platform
  switch        a file for ` + "`opam switch import`" + `, for one platform
  cyclonedx     a CycloneDX 1.6 bill of materials in JSON, for one platform`,
		Example: `  opamx export --format opam-locked --members
  opamx export --format switch -o project.export
  opamx export --format cyclonedx --no-default-groups > sbom.json`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if a.json && o.Output == "" && !o.Members && o.Format != export.CycloneDXFormat {
				return fault.New(fault.Usage, "--json lists the files written, so it needs --output or --members")
			}
			s, p, err := a.project()
			if err != nil {
				return err
			}
			files, err := export.Run(cmd.Context(), s, p, o)
			if err != nil || files == nil {
				return err
			}
			return a.report(map[string][]string{"files": files}, func() {})
		},
	}
	flags := cmd.Flags()
	flags.StringVar(&o.Format, "format", "", "write `FORMAT`: opam-locked, switch or cyclonedx")
	flags.StringVarP(&o.Output, "output", "o", "", "write to `FILE`, not to standard output")
	flags.BoolVar(&o.Members, "members", false, "write NAME.opam.locked beside each member")
	flags.StringVar(&o.Platform, "platform", "", "export for the platform `NAME`, not this one")
	_ = cmd.MarkFlagRequired("format")
	_ = cmd.RegisterFlagCompletionFunc("format", cobra.FixedCompletions(export.Formats(), cobra.ShellCompDirectiveNoFileComp))
	cmd.MarkFlagsMutuallyExclusive("output", "members")
	selectionFlags(cmd, &o.Selection)
	lockFlags(cmd, &o.Locking)
	return cmd
}
