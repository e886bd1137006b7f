package main

import (
	"fmt"
	"os"

	"github.com/opamx/opamx/internal/base/tomltext"
)

func init() { suites["catalog"] = catalogSuite }

// catalogSuite times search and info on the snapshot, with both programs' indexes warm.
func catalogSuite(r *harness) error {
	dir := r.path("catalog")
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return err
	}
	manifest := fmt.Sprintf("[[repository]]\nname = \"default\"\nurl = %s\n", tomltext.String(r.snapshot()))
	if err := os.WriteFile(dir+"/opamx.toml", []byte(manifest), 0o644); err != nil {
		return err
	}
	if err := r.initOpam(); err != nil {
		return err
	}
	table("Looking packages up", "command", "opam", "opamx", "ratio")
	for _, c := range [][3]string{{"search", "search", "json"}, {"search", "search", "irmin"}, {"info", "show", "lwt"}, {"info", "show", "dune"}} {
		theirs, err := median(5, func() (sample, error) { return succeed(r.command(dir, "opam", c[1], c[2])) })
		if err != nil {
			return err
		}
		ours, err := median(21, func() (sample, error) { return succeed(r.command(dir, r.opamx(), c[0], c[2])) })
		if err != nil {
			return err
		}
		row("`"+c[0]+" "+c[2]+"`", duration(theirs.wall), duration(ours.wall), ratio(theirs.wall, ours.wall))
	}
	return nil
}
