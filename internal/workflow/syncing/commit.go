package syncing

import (
	"bytes"
	"context"
	"maps"
	"os"
	"path/filepath"
	"slices"

	"github.com/opamx/opamx/builder"
	"github.com/opamx/opamx/internal/store/stamp"
	"github.com/opamx/opamx/internal/store/toolbox"
	"github.com/opamx/opamx/internal/workflow/activation"
	"github.com/opamx/opamx/internal/workflow/caching"
)

// Commit installs the packages and the tools and makes the edits, all under one journal, then
// tells the user what changed. In a dry run it only tells.
func (y *Prepared) Commit(ctx context.Context, edits []Edit) (*Result, error) {
	if y.DryRun {
		preview := y.plan.Preview()
		y.printPlan(preview)
		if forecast := y.plan.Forecast(); forecast.Count() > 0 {
			PrintForecast(y.UI, forecast)
		}
		return y.result(preview), nil
	}
	change, err := y.plan.Install(ctx)
	if err != nil {
		return nil, y.explain(ctx, err)
	}
	if err := y.writeFiles(change, edits); err != nil {
		return nil, y.explain(ctx, change.Undo(err))
	}
	if err := change.Commit(ctx); err != nil {
		return nil, y.explain(ctx, err)
	}
	y.close(ctx)
	y.printSummary(change.Result())
	if y.options.Push {
		if _, err := caching.Push(ctx, y.Session, y.root, caching.PushOptions{}); err != nil {
			y.UI.Warnf("the builds were not pushed: %v", err)
		}
	}
	return y.result(change.Result()), nil
}

// writeFiles writes the edits, the environment, and last the stamp that lets later commands skip the sync.
func (y *Prepared) writeFiles(change *builder.Transaction, edits []Edit) error {
	if err := y.checkUnedited(edits); err != nil {
		return err
	}
	if y.BeforeCommit != nil {
		if err := y.BeforeCommit(); err != nil {
			return err
		}
	}
	complete := !y.exceedsLock
	for _, edit := range edits {
		if err := change.WriteFile(edit.Path, edit.New); err != nil {
			return err
		}
		if err := y.watch([]string{edit.Path}); err != nil {
			return err
		}
		// Read after its state was noted, so an edit at any moment shows in one or the other.
		now, _ := os.ReadFile(filepath.Join(y.root, edit.Path))
		complete = complete && !edit.Unsynced && bytes.Equal(now, edit.New)
	}
	built := change.Result()
	spec := activation.Spec{SetEnv: built.SetEnv, Env: y.project.Manifest.Env}
	if len(y.target.Tools) > 0 {
		spec.ToolsBin = toolbox.Bin(y.root)
	}
	if err := activation.Write(change, y.root, spec); err != nil {
		return err
	}
	watched := slices.Clone(built.Watched)
	for _, tool := range built.Tools {
		watched = append(watched, tool.Watched...)
	}
	inputs, err := stamp.TakeSince(y.began, y.root, watched, nil)
	if err != nil {
		return err
	}
	inputs.Add(y.inputs)
	if err := caching.WriteHostState(change); err != nil {
		return err
	}
	return stamp.Write(change, y.root, stamp.Sync{Inputs: inputs, Choice: y.choice, Packages: len(y.target.Packages), Complete: complete})
}

func (y *Prepared) watch(files []string) error {
	inputs, err := stamp.Take(y.root, files, nil)
	y.inputs.Add(inputs)
	return err
}

func (y *Prepared) result(built *builder.Result) *Result {
	result := newResult(len(y.target.Packages))
	for _, name := range slices.Sorted(maps.Keys(built.Tools)) {
		result.add(built.Tools[name])
	}
	result.add(built)
	result.Changes = append(append(result.Changes, built.Changes...), y.toolChanges...)
	return result
}
