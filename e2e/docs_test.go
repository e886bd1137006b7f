package e2e

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/opamx/opamx/internal/testutil/testenv"
	"github.com/opamx/opamx/project"
)

// pages returns the manual's text by each page's path from the checkout.
func pages(t *testing.T) map[string]string {
	t.Helper()
	root := testenv.Root(t)
	paths, err := filepath.Glob(filepath.Join(root, "docs", "*.md"))
	if err != nil {
		t.Fatal(err)
	}
	texts := map[string]string{}
	for _, path := range append(paths, filepath.Join(root, "README.md"), filepath.Join(root, "CONTRIBUTING.md")) {
		data, err := os.ReadFile(path)
		if err != nil {
			t.Fatal(err)
		}
		texts[strings.TrimPrefix(path, root+"/")] = string(data)
	}
	return texts
}

func blocks(text, language string) (found []string) {
	for _, match := range regexp.MustCompile("(?s)```"+language+"\n(.*?)```").FindAllStringSubmatch(text, -1) {
		found = append(found, match[1])
	}
	return found
}

// The transcripts of these pages are replayed in a copy of the examples, and must come out the same.
func TestDocsTranscripts(t *testing.T) {
	testenv.Program(t, "ocamlopt")
	for _, page := range []string{"README.md", "docs/getting-started.md"} {
		t.Run(page, func(t *testing.T) {
			t.Parallel()
			want := strings.Join(blocks(pages(t)[page], "console"), "")
			script := `mkdir examples && cp -R "$0/examples/hello" examples && rm -rf examples/hello/_opam examples/hello/opamx.lock` + "\n"
			for line := range strings.Lines(want) {
				if command, ok := strings.CutPrefix(line, "$ "); ok {
					script += "cat <<'END'\n" + line + "END\n" + command
				}
			}
			cmd := exec.Command("sh", "-c", script, testenv.Root(t))
			cmd.Dir = t.TempDir()
			cmd.Env = environment(cmd.Dir)
			got, err := cmd.CombinedOutput()
			times := regexp.MustCompile(`in [\d.]+m?s`)
			if diff := cmp.Diff(times.ReplaceAllString(want, "in T"), times.ReplaceAllString(string(got), "in T")); err != nil || diff != "" || want == "" {
				t.Errorf("%v\n%s", err, diff)
			}
		})
	}
}

func TestDocsNameRealCommandsAndFlags(t *testing.T) {
	t.Parallel()
	mention := regexp.MustCompile("(?m)(?:^ *|\\$ |`|\\(|run: |- |&& |RUN )opamx((?: [a-z][a-z-]*){1,2})([^`|;&)#\n]*)")
	flag := regexp.MustCompile(` (--[a-z][a-z-]*)`)
	helps, work := map[string]string{}, t.TempDir()
	for page, text := range pages(t) {
		var code []string
		for i, part := range strings.Split(text, "`") {
			if i%2 == 1 {
				code = append(code, part)
			}
		}
		for _, match := range mention.FindAllStringSubmatch(strings.Join(code, "\n"), -1) {
			words := strings.Fields(match[1])
			if helps[match[1]] == "" {
				cmd := exec.Command(binary, append([]string{"help"}, words...)...)
				cmd.Env = environment(work)
				out, _ := cmd.CombinedOutput()
				helps[match[1]] = string(out)
			}
			help := helps[match[1]]
			if !strings.Contains(help, "Usage:\n  opamx "+words[0]) {
				t.Errorf("%s: there is no command `opamx %s`", page, words[0])
			}
			own, _, _ := strings.Cut(match[2], " -- ")
			for _, name := range flag.FindAllStringSubmatch(own, -1) {
				if !regexp.MustCompile(name[1] + `[ \n]`).MatchString(help) {
					t.Errorf("%s: `opamx%s` has no flag %s", page, match[1], name[1])
				}
			}
		}
	}
}

func TestDocsManifestsLoad(t *testing.T) {
	isManifest := regexp.MustCompile(`(?m)^\[+(project|dependencies|repository|groups|tools|environments|audit|overrides)\b`)
	count := 0
	for page, text := range pages(t) {
		for _, block := range blocks(text, "toml") {
			if isManifest.MatchString(block) && !strings.Contains(block, "[request]") {
				count++
				if _, err := project.Parse(page, []byte(block)); err != nil {
					t.Error(err)
				}
			}
		}
	}
	if count == 0 {
		t.Error("found no manifest in the docs")
	}
}

func TestDocsLinksLeadSomewhere(t *testing.T) {
	all := pages(t)
	link, punctuation := regexp.MustCompile(`\]\(([\w./-]*)(?:#([\w-]+))?\)`), regexp.MustCompile(`[^\w\n #-]`)
	for page, text := range all {
		for _, match := range link.FindAllStringSubmatch(text, -1) {
			target := page
			if match[1] != "" {
				target = filepath.Join(filepath.Dir(page), match[1])
			}
			headings := strings.ReplaceAll(punctuation.ReplaceAllString(strings.ToLower(all[target]), ""), " ", "-")
			if _, err := os.Stat(filepath.Join(testenv.Root(t), target)); err != nil || match[2] != "" && !strings.Contains(headings, "#-"+match[2]+"\n") {
				t.Errorf("%s: the link %s leads nowhere", page, match[0])
			}
		}
	}
}
