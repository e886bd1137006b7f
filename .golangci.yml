version: "2"
linters:
  default: standard
  enable:
    - bodyclose
    - copyloopvar
    - depguard
    - errorlint
    - gocritic
    - gocyclo
    - intrange
    - modernize
    - nilerr
    - nolintlint
    - revive
    - unconvert
    - usestdlibvars
    - wastedassign
  settings:
    # A package imports its own level or a lower one; docs/architecture.md has the levels.
    # Each rule keeps one level out of all those below it. The public packages are below
    # internal/cli, so they cannot reach the settings or the terminal.
    depguard:
      rules:
        level-1:
          files:
            - "${base-path}/internal/base/**"
            - "!$test"
          deny:
            - { pkg: github.com/opamx/opamx/opam$, desc: it is on a higher level }
            - { pkg: github.com/opamx/opamx/lock$, desc: it is on a higher level }
            - { pkg: github.com/opamx/opamx/envshell$, desc: it is on a higher level }
        level-2:
          files:
            - "${base-path}/{opam,lock,envshell}/**"
            - "${base-path}/internal/base/**"
            - "!$test"
          deny:
            - { pkg: github.com/opamx/opamx/internal/opamfile/, desc: it is on a higher level }
            - { pkg: github.com/opamx/opamx/internal/host/, desc: it is on a higher level }
        level-3:
          files:
            - "${base-path}/{opam,lock,envshell}/**"
            - "${base-path}/internal/{base,opamfile,host}/**"
            - "!$test"
          deny:
            - { pkg: github.com/opamx/opamx/project$, desc: it is on a higher level }
            - { pkg: github.com/opamx/opamx/resolver$, desc: it is on a higher level }
            - { pkg: github.com/opamx/opamx/repository$, desc: it is on a higher level }
            - { pkg: github.com/opamx/opamx/internal/solve/, desc: it is on a higher level }
            - { pkg: github.com/opamx/opamx/internal/source/, desc: it is on a higher level }
        level-4:
          files:
            - "${base-path}/{opam,lock,envshell,project,resolver,repository}/**"
            - "${base-path}/internal/{base,opamfile,host,solve,source}/**"
            - "!$test"
          deny:
            - { pkg: github.com/opamx/opamx/internal/store/, desc: it is on a higher level }
        level-5:
          files:
            - "${base-path}/{opam,lock,envshell,project,resolver,repository}/**"
            - "${base-path}/internal/{base,opamfile,host,solve,source,store}/**"
            - "!$test"
          deny:
            - { pkg: github.com/opamx/opamx/builder$, desc: it is on a higher level }
            - { pkg: github.com/opamx/opamx/internal/build/, desc: it is on a higher level }
        level-6:
          files:
            - "${base-path}/{opam,lock,envshell,project,resolver,repository,builder}/**"
            - "${base-path}/internal/{base,opamfile,host,solve,source,store,build}/**"
            - "!$test"
          deny:
            - { pkg: github.com/opamx/opamx/internal/cli/, desc: it is on a higher level }
        level-7:
          files:
            - "${base-path}/{opam,lock,envshell,project,resolver,repository,builder}/**"
            - "${base-path}/internal/{base,opamfile,host,solve,source,store,build,cli}/**"
            - "!$test"
          deny:
            - { pkg: github.com/opamx/opamx/internal/workflow/, desc: it is on a higher level }
        level-8:
          files:
            - "${base-path}/{opam,lock,envshell,project,resolver,repository,builder}/**"
            - "${base-path}/internal/{base,opamfile,host,solve,source,store,build,cli,workflow}/**"
            - "!$test"
          deny:
            - { pkg: github.com/opamx/opamx/internal/report/, desc: it is on a higher level }
            - { pkg: github.com/opamx/opamx/internal/publish/, desc: it is on a higher level }
        one-way:
          files: ["!${base-path}/internal/base/**", "!$test"]
          deny:
            - { pkg: golang.org/x/sync/errgroup, desc: use internal/base/par }
            - { pkg: github.com/gofrs/flock, desc: use internal/base/fsutil }
        test-helpers:
          files: ["!${base-path}/internal/testutil/**", "!$test"]
          deny:
            - { pkg: github.com/opamx/opamx/internal/testutil/, desc: it is only for tests }
    gocritic:
      enabled-checks: [ruleguard]
      settings:
        ruleguard:
          rules: ${base-path}/internal/testutil/lintrules/rules.go
          failOn: all
    gocyclo:
      min-complexity: 25
    nolintlint:
      require-explanation: true
      require-specific: true
  exclusions:
    presets:
      - std-error-handling
issues:
  max-issues-per-linter: 0
  max-same-issues: 0
formatters:
  enable:
    - gofmt
    - goimports
  settings:
    goimports:
      local-prefixes:
        - github.com/opamx/opamx
