# Sourced by the launchers. Makes the checkout's environment on first use, and again when what it builds from changes.
# TFRDC_VENV moves it from .venv, and TFRDC_PYTHON names the interpreter to make it with.

venv=${TFRDC_VENV:-$root/.venv}

fail() {
  echo "tfrdc: $1" >&2
  exit 1
}

# Prefers the versions that TensorFlow can be added to later.
find_python() {
  local candidate candidates=(python3.11 python3.10 python3.9 python3 python)
  [[ -z ${TFRDC_PYTHON:-} ]] || candidates=("$TFRDC_PYTHON")
  for candidate in "${candidates[@]}"; do
    if "$candidate" -c 'import sys; sys.exit(sys.version_info < (3, 9))' >/dev/null 2>&1; then
      echo "$candidate"
      return
    fi
  done
  fail "needs Python 3.9 or later, and found none; install one, or set TFRDC_PYTHON to it"
}

is_installed() {
  local stamp=$venv/installed-$1
  [[ $stamp -nt $root/setup.py && $stamp -nt $root/tfrdc/runtime/range_coder.py && $(<"$stamp") == "$root" ]]
}

# ensure_environment light|tensorflow|dev. Each has all that those before it have.
ensure_environment() {
  local level python extra= light=0
  is_installed "$1" && return
  if ! "$venv/bin/python" -m pip --version >/dev/null 2>&1; then
    python=$(find_python) || exit 1
    "$python" -m venv "$venv" >&2 || fail "$venv: cannot make the environment (on Debian, install python3-venv)"
  fi
  [[ $1 != light ]] || light=1
  [[ $1 != dev ]] || extra=[dev]
  echo "tfrdc: installing into $venv ($1). This happens once, and can take a few minutes." >&2
  if ! TFRDC_LIGHT=$light "$venv/bin/python" -m pip install --editable "$root$extra" >"$venv/install.log" 2>&1 </dev/null; then
    tail -n 5 "$venv/install.log" >&2
    fail "the install failed; see $venv/install.log. It needs a network"
  fi
  for level in light tensorflow dev; do
    echo "$root" >"$venv/installed-$level"
    [[ $level != "$1" ]] || break
  done
}
