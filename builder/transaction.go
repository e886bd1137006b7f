package builder

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"strings"

	"github.com/opamx/opamx/internal/base/fault"
	"github.com/opamx/opamx/internal/store/journal"
	"github.com/opamx/opamx/internal/store/switchdir"
	"github.com/opamx/opamx/internal/store/toolbox"
)

// Transaction is a switch that holds its new packages, but can still be put back. The caller may
// add files of its own, and must then call Commit or Undo. If the process dies before that, the
// next [Lock] or [Recover] undoes everything.
type Transaction struct {
	plan    *Plan
	journal *journal.Journal
	// sites has one for each of the plan's targets.
	sites  []*site
	result *Result
}

// Install changes the switch and those of the tools to hold the builds. If it fails, they are as they were.
func (p *Plan) Install(ctx context.Context) (*Transaction, error) {
	if p.BeforeChange != nil && (len(p.Steps()) > 0 || p.targets[0].isOutdated()) {
		if err := p.BeforeChange(); err != nil {
			return nil, err
		}
	}
	for {
		tx, err := p.tryInstall(ctx)
		if !p.builds.reject(err) {
			return tx, err
		}
		// A cached build was damaged. What lies above it may need other builds now, too.
		if err := p.Build(ctx); err != nil {
			return nil, err
		}
	}
}

func (p *Plan) tryInstall(ctx context.Context) (*Transaction, error) {
	j, err := switchdir.Site(p.Dir).Begin()
	if err != nil {
		return nil, fmt.Errorf("cannot change %s: %w", switchdir.Path(p.Dir), err)
	}
	tx := &Transaction{plan: p, journal: j}
	err = tx.changeSwitches(ctx)
	if p.runner != nil {
		p.runner.stopCommands()
	}
	for _, s := range tx.sites {
		s.stopWatching()
	}
	if err != nil {
		return nil, tx.Undo(err)
	}
	return tx, nil
}

func (tx *Transaction) changeSwitches(ctx context.Context) error {
	p := tx.plan
	results := map[*target]*Result{}
	tools := map[string]*switchdir.Switch{}
	for _, t := range p.targets {
		base, err := filepath.Rel(switchdir.Path(p.Dir), switchdir.Path(t.dir))
		if err != nil {
			return err
		}
		s := newSite(p.settings, t.old.Clone(), t.prefix, tx.journal, base)
		tx.sites = append(tx.sites, s)
		if err := tx.change(ctx, t, s); err != nil {
			return t.blame(err)
		}
		state := s.state()
		results[t] = t.conclude(state)
		if t.tool != "" {
			tools[t.tool] = state
		}
	}
	tx.result = p.result(func(t *target) *Result { return results[t] })
	if p.Tools == nil {
		return nil
	}
	return toolbox.Publish(tx.journal, p.Dir, tools)
}

// guard lets commands of packages work on s. The journal then keeps a hard link to every file,
// and a copy of those that commands are known to write in place.
func (tx *Transaction) guard(ctx context.Context, s *site) error {
	if err := s.files.readAll(s.Repair); err != nil {
		return err
	}
	edited := map[string]bool{}
	unpredictable := false
	for _, t := range tx.plan.targets {
		unpredictable = unpredictable || t.buildsInPlace()
		for _, record := range t.old.Packages {
			unpredictable = unpredictable || record.Edits && len(record.Additions) == 0
			for _, addition := range record.Additions {
				edited[filepath.Base(addition.Path)] = true
			}
		}
		for _, n := range t.nodes {
			if n.inPlace && n.build != nil && n.build.entry != nil {
				for _, addition := range n.build.entry.Additions {
					edited[filepath.Base(addition.Path)] = true
				}
			}
		}
	}
	return tx.journal.Guard(ctx, func(rel string) bool {
		// A link would alter the change time of opamx's own files, by which it recognises them.
		own := switchdir.Reserved(rel) && !strings.HasPrefix(rel, switchdir.ToolsDir+"/")
		return unpredictable || own || isRegistry(rel) || edited[filepath.Base(rel)]
	})
}

// Result returns what the sync does once it is committed.
func (tx *Transaction) Result() *Result { return tx.result }

// WriteFile writes a file of the caller's as part of the transaction. path is relative to the
// folder that holds _opam. A file outside _opam, such as the lock, keeps its permissions, and
// undoing spares it if someone has edited it since.
func (tx *Transaction) WriteFile(path string, data []byte) error {
	if rel, inside := strings.CutPrefix(path, switchdir.Name+"/"); inside {
		return tx.journal.WriteFile(rel, data, 0o644)
	}
	return tx.journal.SaveBeside(path, data)
}

// Commit makes all changes stand. If it fails, or ctx has ended, it undoes them.
func (tx *Transaction) Commit(ctx context.Context) error {
	err := ctx.Err()
	if err == nil {
		err = tx.journal.Commit()
	}
	if err != nil {
		return tx.Undo(err)
	}
	tx.plan.committed = true
	for _, t := range tx.plan.targets {
		t.offerMisc()
	}
	return nil
}

// Undo puts everything back. It returns cause, with what went wrong in undoing, if anything did.
func (tx *Transaction) Undo(cause error) error {
	if err := tx.journal.Undo(); err != nil {
		return fault.New(fault.Other, "%w", errors.Join(cause, fmt.Errorf("cannot put the old state back: %w", err))).
			WithHint("the next command will try again")
	}
	return cause
}
