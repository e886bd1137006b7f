package main

import (
	"strings"

	"github.com/spf13/cobra"

	"github.com/opamx/opamx/internal/cli/ui"
	"github.com/opamx/opamx/internal/publish/reposerver"
)

func publishCommand(a *app) *cobra.Command {
	var req reposerver.Request
	cmd := &cobra.Command{
		Use:   "publish [MEMBER] --to SERVER",
		Short: "Lint, pack and upload one of the project's packages",
		Long: `Lint, pack and upload one of the project's packages to an 'opamx serve'.

The server's upload token comes from --token-file or OPAMX_UPLOAD_TOKEN. A
name's first upload returns a key, which is kept outside the project and sent
with later versions; elsewhere, give it by --key-file or OPAMX_PUBLISH_KEY.
With --dry-run, the files that would be packed are listed.`,
		Example: "  opamx publish --to https://opam.example.org\n  opamx publish quill --version 1.2.0 --to team",
		Args:    cobra.MaximumNArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			s, p, err := a.project()
			if err != nil {
				return err
			}
			req.Member = strings.Join(args, "")
			r, err := reposerver.Publish(cmd.Context(), s, p, req)
			if err != nil {
				return err
			}
			return a.report(r, func() {
				verb := "Published"
				if s.DryRun {
					verb = "Would publish"
					for _, file := range r.Files {
						a.ui.Printf("%s\n", ui.Plain(file))
					}
				}
				a.ui.Statusf("%s %s.%s (%s) to %s", verb, r.Name, r.Version, ui.Count(len(r.Files), "file"), r.Server)
				if r.KeyFile != "" {
					a.ui.Notef("later versions need this name's key, so back it up:\n  %s", r.KeyFile)
				}
			})
		},
	}
	flags := cmd.Flags()
	flags.StringVar(&req.Server, "to", "", "the `SERVER`: a URL, or a repository's name")
	flags.StringVar(&req.Version, "version", "", "publish as `VERSION`, whatever the opam file says")
	flags.StringVar(&req.TokenFile, "token-file", "", "read the server's upload token from `FILE`")
	flags.StringVar(&req.KeyFile, "key-file", "", "read the package's key from `FILE`")
	flags.BoolVar(&req.AllowHTTP, "allow-http", false, "send secrets to another machine without TLS")
	_ = cmd.MarkFlagRequired("to")
	return cmd
}
