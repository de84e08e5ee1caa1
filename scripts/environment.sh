# Sourced by run, test and lint. `prepare EXTRAS` makes .venv and installs the project when needed.
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
venv=${MGSBPSO_VENV:-$root/.venv}

find_python() {
  for name in python3 python3.13 python3.12 python3.11 python; do
    if "$name" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
      echo "$name"
      return
    fi
  done
  echo "mgsbpso needs Python 3.11 or later on the PATH." >&2
  return 1
}

prepare() {
  local stamp="$venv/installed-${1:-base}" python
  cmp -s "$root/pyproject.toml" "$stamp" && return
  echo "Installing mgsbpso into $venv (first use only)..." >&2
  if [ ! -x "$venv/bin/pip" ]; then
    python=$(find_python)
    "$python" -m venv "$venv"
  fi
  "$venv/bin/python" -m pip install --quiet --disable-pip-version-check --editable "$root${1:+[$1]}" >&2
  cp "$root/pyproject.toml" "$stamp"
}
