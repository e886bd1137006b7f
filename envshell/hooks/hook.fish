# Sums up in _opamx_now all that opamx's answer depends on, with builtins alone.
function _opamx_look --no-scope-shadowing
    set -l _opamx_dir (builtin pwd -P 2>/dev/null | string collect)
    while not test -f "$_opamx_dir/opamx.toml"
        if test -z "$_opamx_dir"
            # Before opamx has named any files, this reads as one that is missing: no global environment.
            set _opamx_now 'outside|'
            if test "$_opamx_outside" = true
                set _opamx_now outside
                _opamx_look_at_files
            end
            return
        end
        set _opamx_dir (string split -r -m 1 / -- "$_opamx_dir")[1]
    end
    test -n "$_opamx_dir"; or set _opamx_dir /
    if test "$_opamx_dir" != "$_opamx_root"
        set _opamx_now "entering $_opamx_dir"
        return
    end
    set _opamx_now "inside $_opamx_root"
    _opamx_look_at_files
end

function _opamx_look_at_files --no-scope-shadowing
    for _opamx_file in $_opamx_read
        set -l _opamx_text
        if test -f "$_opamx_file"; and test -r "$_opamx_file"
            read -z _opamx_text <"$_opamx_file"
        end
        set _opamx_now "$_opamx_now|$_opamx_text"
    end
    for _opamx_file in $_opamx_dated
        set -l _opamx_text older
        if not test -e "$_opamx_file"
            set _opamx_text absent
        else if test "$_opamx_file" -nt "$_opamx_stamp" 2>/dev/null
            set _opamx_text newer
        end
        set _opamx_now "$_opamx_now|$_opamx_text"
    end
end

# Asks opamx if anything has changed. Its answer names the files to look at, and they
# must be seen before it reads them, so entering a project takes two rounds.
function _opamx_update --on-variable PWD
    set -l _opamx_now
    for _opamx_round in 1 2 3
        _opamx_look
        test "$_opamx_now" = "$_opamx_seen"; and break
        @PROGRAM@ hook fish --prompt --first=$_opamx_first | source
        set -g _opamx_seen "$_opamx_now"
        set -g _opamx_first false
    end
end

function _opamx_hook --on-event fish_prompt
    _opamx_update
    if test -n "$_opamx_note"; and test "$_opamx_said" != "$_opamx_root $_opamx_note"
        printf '%s\n' "$_opamx_note" >&2
    end
    set -g _opamx_said "$_opamx_root $_opamx_note"
end

set -g _opamx_first true
set -g _opamx_seen
