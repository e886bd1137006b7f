package builder

import (
	"context"
	"time"

	"github.com/opamx/opamx/lock"
	"github.com/opamx/opamx/opam"
)

// Options describe a sync. Dir, CacheDir and Environ are needed; the rest may be left out.
type Options struct {
	// Dir is the folder that holds _opam.
	Dir string
	// Base is the project's folder, where relative sources start. The default is Dir.
	Base string
	// CacheDir holds downloads, finished builds and the folders in which builds run.
	CacheDir string
	// Packages is exactly what _opam must hold. They must pass lock.Check.
	Packages []lock.Package
	// Tools gives, by each tool's name, the packages of a switch of its own inside _opam. The tools'
	// programs are gathered in _opam/.tools/bin. With a nil map, that folder is left as it is.
	Tools map[string][]lock.Package
	// Variables are the global ones, such as os and arch.
	Variables opam.Variables
	// SystemPackages gives the version of each installed system package that Packages name.
	// If it is nil, they are taken to be as they were at the last sync.
	SystemPackages map[string]string
	// Environ is what builds inherit, less any switch that is active in it.
	Environ []string
	// Jobs bounds the packages that are built at once, and is their variable jobs.
	Jobs      int
	Downloads Downloads
	Sandbox   Sandbox
	// Hooks are commands by the name of their hook: pre-, wrap- or post- and build, install
	// or remove; pre-session and post-session.
	Hooks map[string][]opam.Command
	// Opam is the command that answers when a build runs opam. Without it, such a call fails.
	Opam []string

	// Test names packages to build afresh with their tests.
	Test []string
	// MemberDoc and MemberDevSetup are with-doc and with-dev-setup in the commands of the project's own packages.
	MemberDoc, MemberDevSetup bool
	// Repair also reinstalls packages whose files have changed, and deletes stray files.
	Repair bool
	// NoCache neither takes builds from the cache nor adds them to it.
	NoCache bool
	// RuleCacheBytes bounds the cache through which rebuilds reuse dune's rules. Zero turns it off.
	RuleCacheBytes int64
	// DryRun stops after planning.
	DryRun bool
	// StreamOutput reports what every command prints, as it does so, in Output events.
	StreamOutput bool

	// Pull is asked for a build that the cache lacks. It fills the empty folder dir with the
	// entry id and answers for its origin.
	Pull func(ctx context.Context, id, dir string) bool
	// Remotes are asked, in order and after Pull, for a build that the cache lacks.
	Remotes []Remote
	// Adopt takes the builds of the Remotes even in place of installed and cached ones.
	Adopt bool
	// Consent is asked before a _opam of another origin is replaced, and before a file outside
	// the switch is touched. Without it the answer is no.
	Consent func(question string) bool
	// Review sees the plan before anything is downloaded, and may stop the sync.
	Review func([]Step) error
	// BeforeChange is called with the switch locked, before its first change.
	BeforeChange func() error
	// Commit is called with the switch still locked once the new state stands, also if nothing
	// changed, but not in a dry run.
	Commit func(*Result) error
	// Observe hears what is going on, from several goroutines at once.
	Observe func(Event)
}

// Downloads says how sources are fetched.
type Downloads struct {
	// Mirrors are archive mirrors, asked in order before a source's own address.
	Mirrors []string
	// Command replaces the built-in HTTP client.
	Command []string
	// Jobs bounds the downloads that run at once.
	Jobs    int
	Offline bool
}

// Sandbox says how package commands are confined. By default they are, as far as the system allows.
type Sandbox struct {
	Off bool
	// Require makes it an error to run a command that cannot be confined.
	Require bool
	// Writable lists further folders that commands may write.
	Writable []string
}

// Action is how a package gets into the switch, or out of it.
type Action string

// The actions.
const (
	Build   Action = "build"
	Restore Action = "restore" // from the cache
	Probe   Action = "probe"   // a check of the host, which is never taken from the cache
	Recheck Action = "recheck" // stays, unless a dependency's new build differs from its old one
	Remove  Action = "remove"
)

// Step is what a plan does with one package.
type Step struct {
	// Package is "name.version".
	Package string `json:"package"`
	Action  Action `json:"action"`
	// Reasons tell why: which parts of the key changed.
	Reasons []string `json:"reasons,omitempty"`
}

// Result is what a sync did or, in a dry run, would do. Packages are named "name.version".
type Result struct {
	Changes  []lock.Change `json:"changes"`
	Built    []string      `json:"built"`
	Restored []string      `json:"restored"`
	Probed   []string      `json:"probed"`
	// Plan is what was foreseen, dependencies first.
	Plan []Step `json:"plan"`
	// Mended lists the paths that Repair found at fault, relative to _opam.
	Mended []string `json:"mended,omitempty"`
	// Messages are the packages' post-messages.
	Messages []Message `json:"messages,omitempty"`
	// Tools has the same of each tool's switch, by the tool's name.
	Tools map[string]*Result `json:"tools,omitempty"`
	// Prefix is the path by which packages know _opam.
	Prefix string `json:"prefix"`
	// SetEnv is the packages' setenv, interpolated, in the order to apply it.
	SetEnv []opam.EnvUpdate `json:"-"`
	// Watched lists the files outside the switch on which packages depend.
	Watched []string `json:"-"`
}

// Message is a package's word to the user.
type Message struct {
	Package string `json:"package"`
	Text    string `json:"text"`
}

// EventKind tells what an Event reports.
type EventKind int

// The kinds of event, with the fields that each sets.
const (
	Downloading EventKind = iota // Text is a URL, or names a build; Done of Total bytes, Total being -1 if unknown
	Fetched                      // Package's sources are on this machine; Done of Total packages
	Started                      // Package's build has begun; Text is why
	Running                      // Package runs the command Text
	Finished                     // Package has a build, by Action, or stays if that is empty; Done of Total packages
	Output                       // Text was printed by a hook, or by a Package that is flagged verbose or streamed
	Notice                       // Text is worth knowing; Package is set if it is one of its messages
	Warning                      // Text
	Detail                       // Text is for the curious
	Estimated                    // Left is how long the builds may still take, or zero if that is unknown
)

// Event is something that happened during a sync.
type Event struct {
	Kind        EventKind
	Package     string
	Action      Action
	Text        string
	Done, Total int64
	Left        time.Duration
}
