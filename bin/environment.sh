# Sourced by the launchers. Makes the checkout's environment on first use, and again when setup.py changes.
# TFRDC_VENV moves it from .venv, and TFRDC_PYTHON names the interpreter to make it with.

venv=${TFRDC_VENV:-$root/.venv}

fail() {
  echo "tfrdc: $1" >&2
  exit 1
}

is_supported() {
  "$1" -c 'import sys; sys.exit(not (3, 9) <= sys.version_info[:2] <= (3, 11))' >/dev/null 2>&1
}

find_python() {
  local candidate candidates=(python3.11 python3.10 python3.9 python3 python)
  [[ -z ${TFRDC_PYTHON:-} ]] || candidates=("$TFRDC_PYTHON")
  for candidate in "${candidates[@]}"; do
    if is_supported "$candidate"; then
      echo "$candidate"
      return
    fi
  done
  fail "needs Python 3.9, 3.10 or 3.11, as TensorFlow 2.14 does, and found none; install one, or set TFRDC_PYTHON to it"
}

# ensure_environment [dev]
ensure_environment() {
  local extra=${1:-} python
  local stamp=$venv/installed${extra:+-$extra}
  [[ $stamp -nt $root/setup.py && $(<"$stamp") == "$root" ]] && return
  if ! "$venv/bin/python" -m pip --version >/dev/null 2>&1; then
    python=$(find_python) || exit 1
    "$python" -m venv "$venv" >&2 || fail "$venv: cannot make the environment (on Debian, install python3-venv)"
  fi
  echo "tfrdc: installing into $venv. This happens once, and takes a few minutes." >&2
  if ! "$venv/bin/python" -m pip install --editable "$root${extra:+[$extra]}" >"$venv/install.log" 2>&1 </dev/null; then
    tail -n 5 "$venv/install.log" >&2
    fail "the install failed; see $venv/install.log. It needs a network, and Linux or macOS on x86-64"
  fi
  echo "$root" >"$venv/installed"
  echo "$root" >"$stamp"
}
