name: opamx
description: Install opamx, restore its cache, sync the project and set its environment

inputs:
  archive:
    description: URL of a release archive of opamx. Without it, opamx is compiled from this action's checkout, with Go
    default: ""
  sha256:
    description: The archive's checksum; required with it
    default: ""
  working-directory:
    description: The project's folder
    default: "."
  sync-flags:
    description: Flags for `opamx sync`, separated by spaces
    default: --locked
  system-packages:
    description: Whether to install the system packages that the lock needs
    default: "true"
  cache:
    description: Whether to keep opamx's cache in the GitHub Actions cache
    default: "true"

outputs:
  cache-hit:
    description: Whether the Actions cache had this very key
    value: ${{ steps.restore.outputs.cache-hit }}

runs:
  using: composite
  steps:
    - name: Install opamx
      shell: bash
      env:
        ARCHIVE: ${{ inputs.archive }}
        SHA256: ${{ inputs.sha256 }}
      run: |
        prefix=$RUNNER_TEMP/opamx
        mkdir -p "$prefix/bin"
        if [ -n "$ARCHIVE" ]; then
          curl -fsSL --retry 3 -o "$prefix/archive.tar.gz" -- "$ARCHIVE"
          sum=$(openssl dgst -sha256 -r "$prefix/archive.tar.gz")
          if [ "${sum%% *}" != "$SHA256" ]; then
            echo "::error::the archive's checksum is ${sum%% *}, which is not the input sha256"
            exit 1
          fi
          tar -xzf "$prefix/archive.tar.gz" -C "$prefix" --strip-components 1
        else
          CGO_ENABLED=0 go build -C "$GITHUB_ACTION_PATH" -buildvcs=false -o "$prefix/bin/opamx" ./cmd/opamx
        fi
        echo "$prefix/bin" >>"$GITHUB_PATH"

    # Before the key, which covers their versions.
    - name: Install system packages
      if: inputs.system-packages == 'true'
      shell: bash
      working-directory: ${{ inputs.working-directory }}
      run: |
        install=$(opamx depexts --missing --command)
        if [[ $install == *apt-get* ]]; then
          if [ "$(id -u)" = 0 ]; then apt-get update; else sudo apt-get update; fi
        fi
        eval "$install"

    - name: Work out the cache key
      id: key
      if: inputs.cache == 'true'
      shell: bash
      working-directory: ${{ inputs.working-directory }}
      run: |
        {
          echo "dir=$(opamx cache dir)"
          opamx cache key --json | jq -r 'to_entries[] | "\(.key)=\(.value)"'
        } >>"$GITHUB_OUTPUT"

    - name: Restore the cache
      id: restore
      if: inputs.cache == 'true'
      uses: actions/cache/restore@v4
      with:
        path: ${{ steps.key.outputs.dir }}
        key: ${{ steps.key.outputs.key }}
        restore-keys: |
          ${{ steps.key.outputs.prefix }}
          ${{ steps.key.outputs.platform-prefix }}

    - name: Sync
      shell: bash
      working-directory: ${{ inputs.working-directory }}
      env:
        FLAGS: ${{ inputs.sync-flags }}
      run: |
        read -ra flags <<<"$FLAGS"
        opamx sync "${flags[@]}"

    - name: Drop what the lock does not use
      if: inputs.cache == 'true' && steps.restore.outputs.cache-hit != 'true'
      shell: bash
      working-directory: ${{ inputs.working-directory }}
      run: opamx cache prune --ci

    - name: Save the cache
      if: inputs.cache == 'true' && steps.restore.outputs.cache-hit != 'true'
      uses: actions/cache/save@v4
      with:
        path: ${{ steps.key.outputs.dir }}
        key: ${{ steps.key.outputs.key }}

    - name: Set the environment
      shell: bash
      working-directory: ${{ inputs.working-directory }}
      run: opamx env --github --no-sync
