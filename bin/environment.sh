# Sourced by the launchers. Makes the checkout's environment on first use, and again when what it builds from changes.
# TFRDC_VENV moves it from .venv, and TFRDC_PYTHON names the interpreter to make it with. Work that this environment's
# Python is too new for gets another beside it: .venv-tfc for the baselines, or .venv-tensorflow.

source "$root/bin/pythons.sh"
main_venv=${TFRDC_VENV:-$root/.venv}
main_venv=${main_venv%/}
all_venvs=("$main_venv" "$main_venv-tfc" "$main_venv-tensorflow")

fail() {
  echo "tfrdc: $1" >&2
  exit 1
}

any_python() {
  find_python light || fail "needs Python 3.9 or later, and found none; install one, or set TFRDC_PYTHON to it"
}

# Whether $venv was made with the interpreter that TFRDC_PYTHON names, if it names one.
has_wanted_python() {
  local which='import os, sys; print(os.path.realpath(sys.base_prefix), sys.version)'
  [[ -z ${TFRDC_PYTHON:-} || $("$TFRDC_PYTHON" -c "$which" 2>&1) == "$("$venv/bin/python" -c "$which" 2>&1)" ]]
}

is_usable() {
  "$venv/bin/python" -m pip --version >/dev/null 2>&1 && has_wanted_python
}

has_parts() {
  local part source
  for part; do
    for source in setup.py tfrdc/stream/range_coder.{py,pxd}; do
      [[ $venv/installed-$part -nt $root/$source ]] || return
    done
    [[ $(<"$venv/installed-$part") == "$root" ]] || return
  done
  has_wanted_python
}

# find_installed PART... Sets $venv to an environment that has them all.
find_installed() {
  for venv in "${all_venvs[@]}"; do
    has_parts "$@" && return
  done
  return 1
}

make_venv() {
  local clear=
  # Only an environment that a launcher has installed into is emptied.
  if [[ -e $venv/install.log ]]; then
    clear=--clear
  elif [[ -e $venv/pyvenv.cfg ]] && ! has_wanted_python; then
    fail "$venv has another Python than TFRDC_PYTHON; remove it, or set TFRDC_VENV to a new folder"
  fi
  "$1" -m venv $clear "$venv" >&2 || fail "$venv: cannot make the environment (on Debian, install python3-venv)"
}

# choose_venv NEED. Sets $venv to an environment whose Python suits, or $problem to why there can be none.
choose_venv() {
  local python newest version=3.11 what="a baseline needs tensorflow-compression, which"
  [[ $1 == tfc ]] || what=TensorFlow
  newest=$(newest_python "$1")
  if ((newest == 0)); then
    problem="$what runs only on Linux or macOS with an x86-64 CPU. The compact models run here."
    return 1
  fi
  for venv in "${all_venvs[@]}"; do
    suits "$venv/bin/python" "$1" && is_usable && return
  done
  venv=$main_venv
  if ! is_usable; then
    any_python >/dev/null
  else
    venv=$main_venv-$1
  fi
  if python=$(find_python "$1"); then
    make_venv "$python"
    return
  fi
  what+=" runs on Python 3.9 to 3.$newest"
  if [[ -n ${TFRDC_PYTHON:-} ]]; then
    problem="$what, and TFRDC_PYTHON names another; unset it, and a Python that suits is fetched"
    return 1
  fi
  ((newest < 13)) || version=3.13
  venv=$main_venv-$1
  echo "tfrdc: $what, so Python $version is being fetched for $venv." >&2
  fetch_python $version "$venv" && return
  problem=$(
    echo "neither uv nor conda could fetch Python $version, and nothing was installed. Do one of these, then try again:"
    printf '  uv venv --seed --python %s %q\n' $version "$venv"
    printf '  conda create --prefix %q --channel conda-forge python=%s pip' "$venv" $version
  )
  return 1
}

install_parts() {
  local part extras= parts=(light "$@")
  for part; do
    case $part in
      tensorflow | tfc) extras+=,train parts+=(tensorflow) ;;
      dev) extras+=,dev parts+=(serve) ;;
      serve | gpu) extras+=,$part ;;
    esac
  done
  [[ $extras != *train* ]] || ! suits "$venv/bin/python" tfc || parts+=(tfc)
  echo "tfrdc: installing into $venv ($*). This happens once, and can take a few minutes." >&2
  if ! TFRDC_LIGHT=1 "$venv/bin/python" -m pip install --editable "$root${extras:+[${extras#,}]}" \
    >"$venv/install.log" 2>&1 </dev/null; then
    tail -n 5 "$venv/install.log" >&2
    if grep -Eq 'NewConnectionError|ConnectTimeout|ProxyError|Failed to establish' "$venv/install.log"; then
      fail "the install failed, as the package index cannot be reached; see $venv/install.log"
    fi
    fail "the install failed with $("$venv/bin/python" -V); see $venv/install.log. TFRDC_PYTHON names another Python"
  fi
  for part in "${parts[@]}"; do
    echo "$root" >"$venv/installed-$part"
  done
}

# ensure_environment NEED [serve|gpu|dev]... Sets $venv to an environment that has those parts installed.
ensure_environment() {
  find_installed "$@" && return
  choose_venv "$1" || fail "$problem"
  install_parts "$@"
}

# Lets a command that turns out to need more come back to this launcher, with TFRDC_NEEDS set. Nothing is beyond tfc.
offer_relaunch() {
  export TFRDC_LAUNCHER=$root/bin/$1
  [[ ${TFRDC_NEEDS:-} != tfc ]] || unset TFRDC_LAUNCHER
}
