package buildtimes

import (
	"maps"
	"os"
	"testing"
	"time"
)

func TestSavingKeepsWhatOtherSyncsTimed(t *testing.T) {
	dir := t.TempDir()
	for _, times := range []Times{{"a": {Full: 8}, "b": {Full: 40}}, {"a": {Rebuild: 1}, "c": {Full: 9}}} {
		if err := times.Save(dir); err != nil {
			t.Fatal(err)
		}
	}
	times := Load(dir)
	if want := (Times{"a": {8, 1}, "b": {Full: 40}, "c": {Full: 9}}); !maps.Equal(times, want) {
		t.Fatalf("loaded %v, want %v", times, want)
	}
	for _, test := range []struct {
		name     string
		hasRules bool
		want     time.Duration
	}{{"a", false, 8}, {"a", true, 1}, {"b", true, 10}, {"unknown", true, 0}} {
		if got, ok := times.Expect(test.name, test.hasRules); got != test.want || ok != (test.want > 0) {
			t.Errorf("%+v: got %v, %v", test, got, ok)
		}
	}
	if got := times.Typical(); got != 9 {
		t.Errorf("the typical time is %v", got)
	}
}

func TestADamagedFileCountsAsEmpty(t *testing.T) {
	dir := t.TempDir()
	for _, text := range []string{
		"", "null", `{"version":1}`, `{"version":2,"packages":{"a":{"full":1}}}`,
		`{"version":1,"packages":{"a":{"full":-1},"b":{"full":9000000000000000000}}}`,
	} {
		if err := os.WriteFile(Path(dir), []byte(text), 0o644); err != nil {
			t.Fatal(err)
		}
		if times := Load(dir); times == nil || len(times) > 0 {
			t.Errorf("%s gives %v", text, times)
		}
	}
}
