# Sourced by environment.sh. Finds a Python that suits a need, or fetches one.
# A need is "tfc" (tensorflow-compression, for the baselines), "tensorflow", or "light" for neither.

# The highest N for which the need has wheels for Python 3.N on this machine, or 0 if it has none.
newest_python() {
  case "$1 $(uname -sm)" in
    "tfc Linux x86_64" | "tfc Darwin x86_64") echo 11 ;;
    "tfc "*) echo 0 ;;
    "tensorflow Darwin x86_64") echo 12 ;;
    "tensorflow "*) echo 14 ;;
    *) echo 99 ;;
  esac
}

# suits PYTHON NEED
suits() {
  "$1" -c "import sys; sys.exit(not (3, 9) <= sys.version_info[:2] <= (3, $(newest_python "$2")))" >/dev/null 2>&1
}

# Prints an installed Python that suits the need. It prefers the versions that can run the most.
find_python() {
  local candidate candidates=(python3.{11,10,9} python3 python python3.{14,13,12} python3.{15..19})
  [[ -z ${TFRDC_PYTHON:-} ]] || candidates=("$TFRDC_PYTHON")
  for candidate in "${candidates[@]}"; do
    if suits "$candidate" "$1"; then
      echo "$candidate"
      return
    fi
  done
  return 1
}

# These three take a version, a folder for that Python, and the environment to make with it.
with_uv() {
  UV_PYTHON_INSTALL_DIR=$2 "${uv:-uv}" venv --seed --python "$1" "$3"
}

with_conda() {
  local program
  for program in micromamba mamba conda; do
    if "$program" create --yes --prefix "$2" --override-channels --channel conda-forge "python=$1"; then
      "$2/bin/python" -m venv "$3"
      return
    fi
    rm -rf "$2"
  done
  return 1
}

# uv need not be installed: pip can put it into a temporary folder.
with_borrowed_uv() {
  local scratch uv status=0
  ! command -v uv && scratch=$(mktemp -d) || return
  uv=$scratch/bin/uv
  "$(find_python light)" -m venv "$scratch" && "$scratch/bin/python" -m pip install uv && with_uv "$@" || status=1
  rm -rf "$scratch"
  return $status
}

# fetch_python VERSION ENVIRONMENT. Puts the Python beside the environment, and leaves neither if no way works.
fetch_python() {
  local way folder=$2-python
  # Only what a launcher has made is replaced.
  [[ -e $2/install.log || (! -e $2 && ! -e $folder) ]] || fail "remove $2 and $folder, or set TFRDC_VENV to a new folder"
  for way in with_uv with_conda with_borrowed_uv; do
    rm -rf "$2" "$folder"
    "$way" "$1" "$folder" "$2" >/dev/null 2>&1 </dev/null && return
  done
  rm -rf "$2" "$folder"
  return 1
}
