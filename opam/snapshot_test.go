package opam

import (
	"path"
	"reflect"
	"testing"

	"github.com/opamx/opamx/internal/testutil/testenv"
)

func forgetPositions(fields []Field) {
	var forget func(v *Value)
	forget = func(v *Value) {
		v.Pos = Pos{}
		for i := range v.Items {
			forget(&v.Items[i])
		}
	}
	for i := range fields {
		fields[i].Pos = Pos{}
		forget(&fields[i].Value)
		forgetPositions(fields[i].Fields)
	}
}

// checkRoundTrip checks that f, and the package it defines if any, print and parse back equal.
func checkRoundTrip(t *testing.T, f *File) {
	t.Helper()
	forgetPositions(f.Fields)
	again, err := Parse(f.Path, []byte(f.String()))
	if err != nil {
		t.Fatalf("printed file does not parse: %v\n%s", err, f)
	}
	forgetPositions(again.Fields)
	if !reflect.DeepEqual(f, again) {
		t.Fatalf("%s changed:\n%s\n%s", f.Path, f, again)
	}
	p, _, err := f.Package()
	if err != nil {
		return
	}
	q, _, err := ParsePackage(f.Path, []byte(p.String()))
	if err != nil {
		t.Fatalf("printed package does not parse: %v\n%s", err, p)
	}
	forgetPositions(q.Extensions)
	if !reflect.DeepEqual(p, q) {
		t.Fatalf("%s changed:\n%s\n%s", f.Path, p, q)
	}
}

func TestEveryDefinitionOfTheSnapshotsRoundTrips(t *testing.T) {
	for snapshot, want := range map[string]int{testenv.Snapshot: 18793, testenv.Snapshot2024: 33033} {
		t.Run(path.Base(snapshot), func(t *testing.T) {
			t.Parallel()
			count := 0
			testenv.EachFile(t, snapshot, func(name string, data []byte) {
				if path.Base(name) != "opam" {
					return
				}
				count++
				f, err := Parse(name, data)
				if err != nil {
					t.Fatal(err)
				}
				if _, warnings, err := f.Package(); err != nil || len(warnings) > 0 {
					t.Errorf("%v %v", err, warnings)
				}
				checkRoundTrip(t, f)
			})
			if count != want {
				t.Errorf("read %d definitions, want %d", count, want)
			}
		})
	}
}
