(* Writes the .config file of the package "ocaml" or "ocaml-system".
   Usage: ocaml describe.ml PACKAGE [COMPILER-NAME]
   It must run on every OCaml from 3.07 on. *)

let lines file =
  let channel = open_in file in
  let found = ref [] in
  (try
     while true do found := input_line channel :: !found done
   with End_of_file -> close_in channel);
  List.rev !found

let bin = Filename.dirname Sys.executable_name
let ocamlc = Filename.concat bin "ocamlc"

let stdlib =
  if Sys.command (Filename.quote ocamlc ^ " -where > where") <> 0 then exit 1;
  List.hd (lines "where")

let () =
  let package = Sys.argv.(1) in
  let out = open_out (package ^ ".config") in
  let text name value = Printf.fprintf out "  %s: \"%s\"\n" name (String.escaped value) in
  let flag name value = Printf.fprintf out "  %s: %s\n" name (string_of_bool value) in
  let has dir file = Sys.file_exists (Filename.concat dir file) in
  output_string out "opam-version: \"2.0\"\nvariables {\n";
  if package = "ocaml" then begin
    flag "native" (has bin "ocamlopt");
    flag "native-tools" (has bin "ocamlc.opt");
    flag "native-dynlink" (has stdlib "dynlink.cmxa");
    flag "preinstalled" (Sys.argv.(2) = "system");
    text "compiler" Sys.argv.(2);
    text "stubsdir" (String.concat ":" (lines (Filename.concat stdlib "ld.conf")));
    output_string out "}\n"
  end else begin
    text "path" bin;
    Printf.fprintf out "}\nfile-depends: [[\"%s\" \"md5=%s\"]]\n"
      (String.escaped ocamlc) (Digest.to_hex (Digest.file ocamlc))
  end;
  close_out out
