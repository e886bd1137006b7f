package toolbox

import (
	"maps"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/opamx/opamx/internal/store/journal"
	"github.com/opamx/opamx/internal/store/switchdir"
)

// Publish points bin/ and share/ at the files of tools, whose switches are in place, and removes
// whatever else is in the toolbox. j is the journal of the project's switch.
func Publish(j *journal.Journal, root string, tools map[string]*switchdir.Switch) error {
	if len(tools) == 0 {
		return j.Remove(switchdir.ToolsDir)
	}
	wanted, err := contentsOf(root, tools, formatVersion)
	if err != nil {
		return err
	}
	bin := path.Join(switchdir.ToolsDir, binName)
	if err := j.Mkdir(bin); err != nil {
		return err
	}
	if err := j.Remove(path.Join(switchdir.ToolsDir, shareName)); err != nil {
		return err
	}
	var programs []string
	for rel, e := range wanted.entries {
		if err := e.write(j, path.Join(switchdir.ToolsDir, rel)); err != nil {
			return err
		}
		if path.Dir(rel) == binName {
			programs = append(programs, path.Base(rel))
		}
	}
	if err := j.WriteFile(path.Join(switchdir.ToolsDir, formatName), []byte(strconv.Itoa(formatVersion)+"\n"), 0o644); err != nil {
		return err
	}
	keep := []string{binName, shareName, formatName}
	for name, s := range tools {
		folder := filepath.Base(s.Dir)
		keep = append(keep, folder, name+linkSuffix)
		if err := j.Symlink(folder, path.Join(switchdir.ToolsDir, name+linkSuffix)); err != nil {
			return err
		}
	}
	if err := keepOnly(j, root, bin, programs); err != nil {
		return err
	}
	return keepOnly(j, root, switchdir.ToolsDir, keep)
}

func keepOnly(j *journal.Journal, root, folder string, names []string) error {
	entries, err := os.ReadDir(filepath.Join(switchdir.Path(root), folder))
	if err != nil {
		return err
	}
	var others []string
	for _, entry := range entries {
		if !slices.Contains(names, entry.Name()) {
			others = append(others, path.Join(folder, entry.Name()))
		}
	}
	return j.Remove(others...)
}

// entry is a link into a tool's switch, or a script that starts one of its programs.
type entry struct {
	tool, link string
	script     []byte
}

func (e entry) write(j *journal.Journal, rel string) error {
	if err := j.Mkdir(path.Dir(rel)); err != nil {
		return err
	}
	if e.script != nil {
		return j.WriteFile(rel, e.script, 0o755)
	}
	return j.Symlink(e.link, rel)
}

// contents is what bin/ and share/ must hold.
type contents struct {
	root   string
	format int
	// entries are by their paths from the toolbox.
	entries map[string]entry
}

// contentsOf returns what a toolbox of the given format publishes of tools. Of two tools with a
// file of one name, the first in order has it, and any tool comes before a companion.
func contentsOf(root string, tools map[string]*switchdir.Switch, format int) (*contents, error) {
	c := &contents{root: root, format: format, entries: map[string]entry{}}
	for _, tool := range slices.Sorted(maps.Keys(tools)) {
		if err := c.addPrograms(tool, tools[tool], tool); err != nil {
			return nil, err
		}
		if format == 1 {
			continue
		}
		if err := c.addEditorFiles(tool, tools[tool]); err != nil {
			return nil, err
		}
	}
	if format == 1 {
		return c, nil
	}
	return c, c.addCompanions(tools)
}

func (c *contents) add(rel string, e entry) {
	if _, taken := c.entries[rel]; !taken {
		c.entries[rel] = e
	}
}

// addLink publishes what lies at rel in a tool's switch under the same path.
func (c *contents) addLink(tool string, s *switchdir.Switch, rel string) {
	up := strings.Repeat("../", strings.Count(rel, "/"))
	c.add(rel, entry{tool: tool, link: up + path.Join(filepath.Base(s.Dir), switchdir.Name, rel)})
}

// addEditorFiles adds a tool's Emacs files and its Vim folder.
func (c *contents) addEditorFiles(tool string, s *switchdir.Switch) error {
	files, err := s.Package(tool).Files()
	vim := path.Join(shareName, tool, "vim")
	for _, file := range files {
		switch {
		case path.Dir(file.Path) == shareName+"/emacs/site-lisp":
			c.addLink(tool, s, file.Path)
		case strings.HasPrefix(file.Path, vim+"/"):
			c.addLink(tool, s, vim)
		}
	}
	return err
}

// formatOf returns the format of a project's toolbox. The first had no file that says so.
func formatOf(root string) int {
	text, _ := os.ReadFile(filepath.Join(Dir(root), formatName))
	format, _ := strconv.Atoi(strings.TrimSpace(string(text)))
	return max(format, 1)
}
