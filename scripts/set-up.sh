# Sourced by the other scripts: `set_up EXTRAS` makes .venv, installs into it and activates it.

set_up() {
    cd "$(dirname "${BASH_SOURCE[0]}")/.."
    if [ ! -x .venv/bin/python ]; then
        "${PYTHON:-python3}" -c 'import sys; sys.exit(sys.version_info < (3, 11))' || {
            echo "whichcast needs Python 3.11 or newer. Name one with PYTHON=python3.12." >&2
            exit 1
        }
        "${PYTHON:-python3}" -m venv .venv
    fi
    export PATH="$PWD/.venv/bin:$PATH"
    local wanted="$1 $(cat pyproject.toml constraints.txt | cksum)"
    if ! grep -qsxF "$wanted" .venv/installed; then
        echo "Installing whichcast[$1] into .venv. This takes a few minutes, once." >&2
        python -m pip install --quiet --disable-pip-version-check \
            --constraint constraints.txt --editable ".[$1]"
        echo "$wanted" >>.venv/installed
    fi
}
