package editing

import (
	"bytes"
	"maps"
	"path/filepath"
	"slices"

	"github.com/opamx/opamx/internal/base/limits"
	"github.com/opamx/opamx/internal/base/textfile"
	"github.com/opamx/opamx/internal/workflow/syncing"
	"github.com/opamx/opamx/project"
)

// projectFiles holds the files beside the manifest that a draft has read or changed, by
// their paths from the root.
type projectFiles map[string]syncing.Edit

// readFile returns a file as the draft has it.
func (d *draft) readFile(path string) ([]byte, error) {
	if file, ok := d.files[path]; ok {
		return file.New, nil
	}
	data, err := textfile.Read(filepath.Join(d.root, path), limits.DefinitionBytes)
	if err != nil {
		return nil, err
	}
	d.files[path] = syncing.Edit{Path: path, Old: data, New: data}
	return data, nil
}

// setFile changes a file that was read with readFile, or makes a new one. The project
// follows at the next call of apply.
func (d *draft) setFile(path string, data []byte) {
	d.files[path] = syncing.Edit{Path: path, Old: d.files[path].Old, New: data}
}

// loadProject reads the project as it would be with the given manifest and the draft's files.
func (d *draft) loadProject(manifest []byte) (*project.Project, error) {
	contents := map[string][]byte{}
	for path, file := range d.files {
		contents[path] = file.New
	}
	return project.LoadEdited(d.root, manifest, contents)
}

// edits returns the edits that save the changed and the new files.
func (files projectFiles) edits() []syncing.Edit {
	var edits []syncing.Edit
	for _, path := range slices.Sorted(maps.Keys(files)) {
		if file := files[path]; file.Old == nil || !bytes.Equal(file.Old, file.New) {
			edits = append(edits, file)
		}
	}
	return edits
}
