package main

import (
	"github.com/spf13/cobra"

	"github.com/opamx/opamx/internal/base/fault"
	"github.com/opamx/opamx/internal/base/limits"
	"github.com/opamx/opamx/internal/publish/reposerver"
)

func serveCommand(a *app) *cobra.Command {
	var o reposerver.Options
	var address, tokenFile, certificate, key string
	var mebibytes uint32
	cmd := &cobra.Command{
		Use:   "serve DIR",
		Short: "Serve a folder as a private repository",
		Long: `Serve a folder as a repository for opamx and opam, until interrupted.

The server is read-only unless it is given an upload token, with which it takes
packages from 'opamx publish'. Anyone who can reach it can read it.`,
		Example: `  opamx serve ./repository
  opamx serve /srv/opam --listen :8443 --token-file token \
    --tls-cert cert.pem --tls-key key.pem`,
		Args: cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) (err error) {
			o.MaxUploadBytes = int64(mebibytes) << 20
			switch {
			case o.URL != "" && !reposerver.IsPublicURL(o.URL):
				return fault.New(fault.Usage, "--url takes an http(s) URL without credentials")
			case mebibytes == 0 || o.Timeout <= 0:
				return fault.New(fault.Usage, "--max-upload and --timeout take values above zero")
			case a.dryRun:
				return fault.New(fault.Usage, "serve has no dry run").WithHint("without --token-file it changes nothing")
			}
			if cmd.Flags().Changed("token-file") {
				if o.Token, err = reposerver.ReadSecret(tokenFile); err != nil {
					return err
				}
			}
			listener, err := reposerver.Listen(address, certificate, key)
			if err != nil {
				return err
			}
			defer listener.Close()
			server, err := reposerver.Open(cmd.Context(), args[0], o, a.ui)
			if err != nil {
				return err
			}
			defer server.Close()
			mode := "read-only"
			if o.Token != "" {
				mode = "taking uploads"
			}
			if o.Token != "" && listener.Exposed {
				a.ui.Warnf("without TLS, the token and keys cross the network unencrypted")
			}
			a.ui.Statusf("Serving %s, %s, at", args[0], mode)
			if err := a.report(map[string]any{"url": listener.URL, "uploads": o.Token != ""}, func() { a.ui.Printf("%s\n", listener.URL) }); err != nil {
				return err
			}
			return server.Serve(cmd.Context(), listener)
		},
	}
	flags := cmd.Flags()
	flags.StringVar(&address, "listen", "127.0.0.1:9999", "listen on `ADDR`")
	flags.StringVar(&tokenFile, "token-file", "", "take uploads that present the token in `FILE`")
	flags.StringVar(&certificate, "tls-cert", "", "use TLS, with the PEM certificates in `FILE`")
	flags.StringVar(&key, "tls-key", "", "the certificate's private key, a PEM `FILE`")
	flags.StringVar(&o.URL, "url", "", "the server's public `URL`, for archives' addresses")
	flags.Uint32Var(&mebibytes, "max-upload", limits.UploadBytes>>20, "refuse uploads above `MIB` mebibytes")
	flags.DurationVar(&o.Timeout, "timeout", limits.RequestTime, "end requests after `TIME`")
	cmd.MarkFlagsRequiredTogether("tls-cert", "tls-key")
	return cmd
}
