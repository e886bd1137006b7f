package editorsetup

import (
	"github.com/opamx/opamx/internal/base/jsondoc"
	"github.com/opamx/opamx/internal/base/textfile"
	"github.com/opamx/opamx/internal/base/tomldoc"
	"github.com/opamx/opamx/internal/base/tomltext"
)

// editFunc returns the content of a settings file with opamx's setting in it. path names the file in errors.
type editFunc func(path string, data []byte) ([]byte, error)

// serverArguments make opamx start the language server. Opening a file must not start a build, or change the lock.
func serverArguments() []string { return []string{"run", "--no-sync", "--", "ocamllsp"} }

func editVSCode(path string, data []byte) ([]byte, error) {
	// The extension fills in the three variables, and starts some commands outside the workspace.
	const template = "opamx run -C '${firstWorkspaceFolder}' --no-sync -- $prog $args"
	return setJSON(path, data, []string{"ocaml.sandbox"}, map[string]string{"kind": "custom", "template": template})
}

func editZed(path string, data []byte) ([]byte, error) {
	data, err := setJSON(path, data, []string{"lsp", "ocamllsp", "binary", "arguments"}, serverArguments())
	if err != nil {
		return nil, err
	}
	return setJSON(path, data, []string{"lsp", "ocamllsp", "binary", "path"}, "opamx")
}

func setJSON(path string, data []byte, keys []string, value any) ([]byte, error) {
	text, encoding := textfile.Split(data)
	text, err := jsondoc.Set(path, text, keys, value)
	if err != nil {
		return nil, err
	}
	return encoding.Encode(text), nil
}

func editHelix(path string, data []byte) ([]byte, error) {
	doc, err := tomldoc.Parse(path, data)
	if err != nil {
		return nil, err
	}
	if err := doc.Set([]string{"language-server", "ocamllsp", "command"}, tomltext.String("opamx"), ""); err != nil {
		return nil, err
	}
	if err := doc.Set([]string{"language-server", "ocamllsp", "args"}, tomltext.Strings(serverArguments()), ""); err != nil {
		return nil, err
	}
	return doc.Bytes(), nil
}
