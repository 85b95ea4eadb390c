# shellcheck shell=bash
# Sourced from the repository's root. Installs the tools of the tests and linters once, outside the checkout,
# and exports EUVDFM_PYTHON (a Python with KLayout; the linters lie beside it) and OPENROAD_EXE.

if [[ ! -f scripts/requirements.txt ]]; then
  echo "Source scripts/tools.sh from the repository's root." >&2
  return 2
fi
venv=${XDG_CACHE_HOME:-$HOME/.cache}/euvdfm/venv
mkdir -p "$venv"
(
  flock 9
  if ! cmp -s scripts/requirements.txt "$venv/requirements.txt" || [[ ! -e $venv/bin/python ]]; then
    echo "Installing the Python tools into $venv" >&2
    python3 -m venv --clear "$venv" || {
      echo "Python 3.10 or later is needed, with its venv module (on Debian: python3-venv)." >&2
      exit 2
    }
    "$venv/bin/pip" install --quiet --disable-pip-version-check -r scripts/requirements.txt
    cp scripts/requirements.txt "$venv/"
  fi
) 9>"$venv.lock"
export EUVDFM_PYTHON=$venv/bin/python

OPENROAD_EXE=${OPENROAD_EXE:-$(command -v openroad || echo "$PWD/scripts/openroad")}
export OPENROAD_EXE
# Our wrapper installs OpenROAD on its first call, with the first pip on the PATH.
PATH=$venv/bin:$PATH "$OPENROAD_EXE" -version >/dev/null
