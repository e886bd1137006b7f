package activation

import (
	"github.com/opamx/opamx/internal/workflow/trust"
	"github.com/opamx/opamx/project"
)

// Consent is the result of Allow or Deny.
type Consent struct {
	Project string            `json:"project"`
	Allowed bool              `json:"allowed"`
	Env     map[string]string `json:"env,omitempty"`
}

// Allow lets the shell hook activate the project around the working folder, with the
// [env] that it has now.
func Allow(dryRun bool) (*Consent, error) {
	RevertProcessEnv()
	root, err := project.Find(".")
	if err != nil {
		return nil, err
	}
	if err := CheckPath(root); err != nil {
		return nil, err
	}
	p, err := project.Load(root)
	if err != nil {
		return nil, err
	}
	consent := &Consent{Project: root, Allowed: true, Env: p.Manifest.Env}
	if dryRun {
		return consent, nil
	}
	return consent, trust.AllowEnv(root, consent.Env)
}

// Deny takes back what Allow gave to the project around the working folder.
func Deny(dryRun bool) (*Consent, error) {
	RevertProcessEnv()
	root, err := project.Find(".")
	if err != nil {
		return nil, err
	}
	consent := &Consent{Project: root}
	if dryRun {
		return consent, nil
	}
	return consent, trust.Deny(root)
}
