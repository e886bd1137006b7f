package repo

import (
	"net/http/httptest"
	"reflect"
	"testing"
	"time"

	"github.com/opamx/opamx/internal/base/fault"
	"github.com/opamx/opamx/internal/testutil/testenv"
)

// historyRig has the git repository x, served over HTTP, with a.1 from 2020 and a.2 from 2022.
type historyRig struct {
	*rig
	url string
}

func newHistoryRig(t *testing.T) historyRig {
	testenv.Isolate(t)
	r := historyRig{rig: newRig(t)}
	server := httptest.NewServer(testenv.GitHost(t, r.top))
	t.Cleanup(server.Close)
	r.url = "git+" + server.URL + "/x"
	r.sh(`git init -q x`)
	r.commit("2020", "pkg . a.1")
	r.commit("2022", "pkg . a.2")
	return r
}

func (r historyRig) commit(year, script string) {
	r.Helper()
	r.sh(`cd x; ` + script + `; git add -A; GIT_COMMITTER_DATE=` + year + `-01-01T00:00:00Z git commit -qm change`)
}

func (r historyRig) in(year int) historyRig {
	r.options.AsOf = time.Date(year, 6, 1, 0, 0, 0, 0, time.UTC)
	return r
}

// objects counts those in the kept history's packs, with any that were fetched twice.
func (r historyRig) objects() string {
	return r.sh(`for i in "` + Dir(r.cache) + `"/*/history/objects/pack/*.idx; do git show-index <"$i"; done | wc -l | tr -d ' '`)
}

func TestHistoryIsFetchedOnce(t *testing.T) {
	r := newHistoryRig(t)
	r.in(2020).has("a.1", r.url)
	first := r.objects()
	r.in(2022).has("a.1 a.2", r.url)
	if again := r.objects(); again != first {
		t.Errorf("a second date took the history from %s objects to %s", first, again)
	}

	r.commit("2024", "pkg . b.1")
	r.in(2024).has("a.1 a.2 b.1", r.url)
	commits := r.sh(`for p in "` + Dir(r.cache) + `"/*/history/objects/pack/*.pack; do git verify-pack -v "$p"; done | grep -c ' commit '`)
	if commits != "3" {
		t.Errorf("%s commits were fetched, of 3", commits)
	}
}

func TestHistoryAnswersOfflineOnlyForThePast(t *testing.T) {
	r := newHistoryRig(t)
	r.offline = true
	r.in(2020).refuses(r.url, fault.Download, "--offline")
	r.offline = false
	r.in(2020).has("a.1", r.url)
	r.offline = true
	r.in(2021).has("a.1", r.url)
	r.in(2023).refuses(r.url, fault.Download, "--offline")
}

func TestHistoryFollowsAForcedPush(t *testing.T) {
	r := newHistoryRig(t)
	r.in(2022).has("a.1 a.2", r.url)
	r.commit("2023", "git reset -q --hard HEAD~; pkg . a.3")
	r.in(2023).has("a.1 a.3", r.url)
}

func TestADamagedHistoryIsFetchedAgain(t *testing.T) {
	for name, damage := range map[string]string{
		"truncated": `for p in objects/pack/*.pack; do chmod u+w "$p"; head -c 100 "$p" >cut; mv cut "$p"; done`,
		"emptied":   `rm -r objects HEAD`,
		"locked":    `touch refs/opamx/fetchedRef.lock`,
	} {
		t.Run(name, func(t *testing.T) {
			r := newHistoryRig(t)
			r.in(2020).has("a.1", r.url)
			r.sh(`cd "` + Dir(r.cache) + `"/*/history; ` + damage)
			r.commit("2024", "pkg . b.1")
			r.in(2024).has("a.1 a.2 b.1", r.url)
		})
	}
}

func TestThePastIsReadAsThePresentIs(t *testing.T) {
	r := newHistoryRig(t)
	r.sh(`git config --global protocol.file.allow always; pkg sub c.1; cd sub/packages/c; git init -q; git add .; git commit -qm c`)
	r.commit("2023", `printf '* text eol=crlf\npackages/b export-ignore\n' >.gitattributes
		pkg . b.1; mkdir packages/b/b.1/files packages/b/b.2; ln -s ../b.1/opam packages/b/b.2/opam
		printf 'a\nb\n' >'packages/b/b.1/files/é x'; chmod +x packages/b/b.1/files/*`)
	local := "git+file://x"
	now, _ := r.definition(r.has("a.1 a.2 b.1 b.2", local), "b.1")
	then, _ := r.definition(r.in(2023).has("a.1 a.2 b.1 b.2", local), "b.1")
	if !reflect.DeepEqual(then.Files, now.Files) || len(then.Files) != 1 {
		t.Errorf("the files are %v in the past, but %v now", then.Files, now.Files)
	}
	r.commit("2024", `git submodule -q add "$PWD/../sub/packages/c" packages/c`)
	r.in(2024).has("a.1 a.2 b.1 b.2 c.1", local)
}
