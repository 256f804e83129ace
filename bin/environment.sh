# Sourced by the launchers. Makes the checkout's environment on first use, and again when what it builds from changes.
# TFRDC_VENV moves it from .venv, and TFRDC_PYTHON names the interpreter to make it with.

venv=${TFRDC_VENV:-$root/.venv}

fail() {
  echo "tfrdc: $1" >&2
  exit 1
}

# Prefers the versions that TensorFlow can be added to later.
find_python() {
  local candidate candidates=(python3.11 python3.10 python3.9 python3 python python3.{12..19})
  [[ -z ${TFRDC_PYTHON:-} ]] || candidates=("$TFRDC_PYTHON")
  for candidate in "${candidates[@]}"; do
    if "$candidate" -c 'import sys; sys.exit(sys.version_info < (3, 9))' >/dev/null 2>&1; then
      echo "$candidate"
      return
    fi
  done
  fail "needs Python 3.9 or later, and found none; install one, or set TFRDC_PYTHON to it"
}

# Whether the environment was made with the interpreter that TFRDC_PYTHON names, if it names one.
has_wanted_python() {
  local which='import os, sys; print(os.path.realpath(sys.base_prefix), sys.version)'
  [[ -z ${TFRDC_PYTHON:-} || $("$TFRDC_PYTHON" -c "$which" 2>&1) == "$("$venv/bin/python" -c "$which" 2>&1)" ]]
}

is_installed() {
  local stamp=$venv/installed-$1 source
  for source in setup.py tfrdc/stream/range_coder.{py,pxd}; do
    [[ $stamp -nt $root/$source ]] || return
  done
  [[ $(<"$stamp") == "$root" ]] && has_wanted_python
}

# ensure_environment light|serve|tensorflow|dev. Each has all that light has, and dev has everything.
ensure_environment() {
  local level python clear= extra= light=0
  is_installed "$1" && return
  if ! "$venv/bin/python" -m pip --version >/dev/null 2>&1 || ! has_wanted_python; then
    python=$(find_python) || exit 1
    # Only an environment that a launcher has installed into is emptied.
    if [[ -e $venv/install.log ]]; then
      clear=--clear
    elif [[ -e $venv/pyvenv.cfg ]] && ! has_wanted_python; then
      fail "$venv has another Python than TFRDC_PYTHON; remove it, or set TFRDC_VENV to a new folder"
    fi
    "$python" -m venv $clear "$venv" >&2 || fail "$venv: cannot make the environment (on Debian, install python3-venv)"
  fi
  [[ $1 != light && $1 != serve ]] || light=1
  [[ $1 != dev && $1 != serve ]] || extra=[$1]
  echo "tfrdc: installing into $venv ($1). This happens once, and can take a few minutes." >&2
  if ! TFRDC_LIGHT=$light "$venv/bin/python" -m pip install --editable "$root$extra" >"$venv/install.log" 2>&1 </dev/null; then
    tail -n 5 "$venv/install.log" >&2
    if grep -Eq 'NewConnectionError|ConnectTimeout|ProxyError|Failed to establish' "$venv/install.log"; then
      fail "the install failed, as the package index cannot be reached; see $venv/install.log"
    fi
    fail "the install failed with $("$venv/bin/python" -V); see $venv/install.log. TFRDC_PYTHON names another Python"
  fi
  for level in light serve tensorflow dev; do
    [[ $level != light && $level != "$1" && $1 != dev ]] || echo "$root" >"$venv/installed-$level"
  done
}
