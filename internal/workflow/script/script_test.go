package script

import (
	"path/filepath"
	"slices"
	"testing"

	"github.com/opamx/opamx/internal/base/fsutil"
)

func TestFindHeader(t *testing.T) {
	const none, open = "none", "open"
	for source, want := range map[string]string{
		"(* opamx *)":                            " ",
		"#!/bin/(*\n(*opamx\r\na = 1\r\n*) x *)": "\r\na = 1\r\n",
		`(* opamx a = "*)" # (* b *) *)`:         ` a = "*)" # (* b *) `,
		"(* opamx\n# it's 5\" long\n*)":          "\n# it's 5\" long\n",
		"(* opamx runs this *)":                  none,
		"(* opamxy *)":                           none,
		"(* first *) (* opamx *)":                none,
		"":                                       none,
		"(* opamx\n[dependencies]":               open,
	} {
		got := none
		start, end, found := findHeader([]byte(source))
		if found && end < 0 {
			got = open
		} else if found {
			got = source[start:end]
		}
		if got != want {
			t.Errorf("%q: got %q, want %q", source, got, want)
		}
	}
}

func TestStartsOpamx(t *testing.T) {
	for source, want := range map[string]bool{
		"#!/usr/bin/env opamx\n":                    true,
		"#!/usr/bin/env -S opamx run --offline\r\n": true,
		"#!/opt/bin/opamx run":                      true,
		"#!/usr/bin/env -S opamx run -- ocaml\n":    false,
		"#!/bin/sh\nopamx":                          false,
		"opamx":                                     false,
	} {
		if got := startsOpamx([]byte(source)); got != want {
			t.Errorf("%q: got %t", source, got)
		}
	}
}

func TestLibrariesFollowTheModulesMentioned(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "net")
	for name, text := range map[string]string{
		"META": `archive(native) = "net.cmxa"
package "unix" ( directory = "unix" archive(native) = "net_unix.cmxa" )
package "browser" ( directory = "browser" archive(native) = "net_browser.cmxa" )
package "tty" ( archive(native) = "net_tty.cmxa" )
package "top" ( archive(native) = "net_top.cmxa" )
package "absent" ( archive(native) = "net_tty.cmxa" exists_if = "absent.cmxa" )
package "ppx" ( directory = "ppx" archive(ppx_driver,native) = "net_ppx.cmxa" )`,
		"net.cmi": "", "unix/net_main.cmi": "", "browser/net_browser.cmi": "",
	} {
		if err := fsutil.WriteFile(filepath.Join(dir, name), []byte(text), 0o644); err != nil {
			t.Fatal(err)
		}
	}
	found := &libraries{mentioned: modulesMentioned([]byte("let net_browser = Net_main.run Net.x (Net_tty.setup ())"))}
	if err := found.addMeta(filepath.Join(dir, "META")); err != nil {
		t.Fatal(err)
	}
	if !slices.Equal(found.linked, []string{"net", "net.tty", "net.unix"}) || !slices.Equal(found.rewriters, []string{"net.ppx"}) {
		t.Errorf("linked %q, with the preprocessors %q", found.linked, found.rewriters)
	}
}

func TestModuleName(t *testing.T) {
	for path, want := range map[string]string{
		"/a/point.ml": "point", "/a/Tool_2": "tool_2", "/a/my-tool.ml": "opamx_script", "/a/2d.ml": "opamx_script",
		"/a/yojson.ml": "opamx_script", "/a/.ml": "opamx_script",
	} {
		sc := &Script{Path: path, Source: []byte("let _ = Yojson.Safe.from_file")}
		if got := sc.moduleName(); got != want {
			t.Errorf("%s: got %q, want %q", path, got, want)
		}
	}
}
