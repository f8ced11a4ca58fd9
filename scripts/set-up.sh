# Sourced by the other scripts. Each set_up function makes a virtual environment in the clone,
# installs whichcast into it, and puts it first on PATH.

# set_up EXTRAS [FOLDER]: the versions that pip chooses under constraints.txt.
set_up() {
    activate "${2:-.venv}"
    local wanted="$1 $(cat pyproject.toml constraints.txt | cksum)"
    if ! grep -qsxF "$wanted" "$venv/installed"; then
        echo "Installing whichcast[$1] into $venv. This takes a few minutes, once." >&2
        python -m pip install --quiet --disable-pip-version-check \
            --constraint constraints.txt --editable ".[$1]"
        echo "$wanted" >>"$venv/installed"
    fi
}

# Every extra, with each dependency that pyproject.toml names at the lowest version it allows.
set_up_lowest() {
    activate_with_uv .venv-lowest
    uv pip compile --quiet --resolution lowest-direct --extra all pyproject.toml >"$venv/lowest.txt"
    uv pip install --quiet --constraint "$venv/lowest.txt" --editable ".[all,test]"
}

# The newest release of everything, and each extra that can be installed beside it.
set_up_newest() {
    activate_with_uv .venv-newest
    uv pip compile --quiet pyproject.toml | grep -E '^(numpy|pandas)==' >"$venv/newest.txt"
    local install=(uv pip install --quiet --constraint "$venv/newest.txt") extra
    "${install[@]}" --upgrade --editable ".[test]"
    for extra in stats deep foundation prophet build cluster mcp; do
        "${install[@]}" --only-binary :all: --no-binary whichcast --editable ".[$extra]" ||
            echo "The extra '$extra' cannot be installed here, so its tests skip." >&2
    done
}

activate() {
    cd "$(dirname "${BASH_SOURCE[0]}")/.."
    venv=$1
    local programs=$PWD/$venv/bin
    case $OSTYPE in msys* | cygwin*) programs=$PWD/$venv/Scripts ;; esac
    if [ ! -x "$programs/python" ]; then
        local python=${PYTHON:-$(command -v python3 || command -v python)}
        "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' || {
            echo "whichcast needs Python 3.11 or newer. Name one with PYTHON=python3.12." >&2
            exit 1
        }
        "$python" -m venv "$venv"
    fi
    export PATH="$programs:$PATH"
}

activate_with_uv() {
    activate "$1"
    export VIRTUAL_ENV=$PWD/$venv
    python -m pip install --quiet --disable-pip-version-check uv
}
