# Sums up in _opamx_now all that opamx's answer depends on, with builtins alone.
_opamx_look() {
  local _opamx_dir=.
  until [[ -f $_opamx_dir/opamx.toml ]]; do
    if [[ $_opamx_dir -ef $_opamx_dir/.. || ! -d $_opamx_dir/.. ]]; then
      # Before opamx has named any files, this reads as one that is missing: no global environment.
      _opamx_now='outside|'
      if [[ $_opamx_outside == true ]]; then
        _opamx_now=outside
        _opamx_look_at_files
      fi
      return 0
    fi
    _opamx_dir=$_opamx_dir/..
  done
  if ! [[ $_opamx_dir -ef $_opamx_root ]]; then
    _opamx_now="entering $PWD"
    return 0
  fi
  _opamx_now="inside $_opamx_root"
  _opamx_look_at_files
}

_opamx_look_at_files() {
  local _opamx_file _opamx_text
  for _opamx_file in ${_opamx_read[@]+"${_opamx_read[@]}"}; do
    _opamx_text=
    if [[ -f $_opamx_file && -r $_opamx_file ]]; then _opamx_load; fi
    _opamx_now="$_opamx_now|$_opamx_text"
  done
  for _opamx_file in ${_opamx_dated[@]+"${_opamx_dated[@]}"}; do
    if [[ ! -e $_opamx_file ]]; then _opamx_text=absent
    elif [[ $_opamx_file -nt $_opamx_stamp ]]; then _opamx_text=newer
    else _opamx_text=older
    fi
    _opamx_now="$_opamx_now|$_opamx_text"
  done
}

# Asks opamx if anything has changed. Its answer names the files to look at, and they
# must be seen before it reads them, so entering a project takes two rounds.
_opamx_update() {
  local _opamx_now _opamx_round _opamx_code
  for _opamx_round in 1 2 3; do
    _opamx_look
    if [[ $_opamx_now == "$_opamx_seen" ]]; then break; fi
    _opamx_code=$(@PROGRAM@ hook @SHELL@ --prompt "--first=$_opamx_first") || _opamx_code=
    _opamx_seen=$_opamx_now _opamx_first=false
    eval "$_opamx_code"
    builtin hash -r 2>/dev/null || :
  done
}

_opamx_say() {
  if [[ -n $_opamx_note && $_opamx_said != "$_opamx_root $_opamx_note" ]]; then
    builtin printf '%s\n' "$_opamx_note" >&2
  fi
  _opamx_said="$_opamx_root $_opamx_note"
}

_opamx_first=true _opamx_seen= _opamx_said= _opamx_root= _opamx_note= _opamx_stamp= _opamx_outside=
_opamx_read=() _opamx_dated=()

