#!/usr/bin/env bash
# Builds the source package, a git install and the .deb from HEAD, and runs each from elsewhere.
# Each is a whole build, so it is for releases, not for CI. As root it also installs the .deb.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"
unset GRC_BLOCKS_PATH PYTHONPATH
python=${TLBLOCK_PYTHON:-/usr/bin/python3}
git clone -q "$root" source

check() {
    "$1" loopback
    "$1" doctor
    HOME=$work "$1" grc --compile live_loopback 2>/dev/null
}

with_pip() {
    local numpy='import numpy; print(numpy.__file__)'
    "$python" -m venv --system-site-packages "$1"
    "$1/bin/pip" install -qq "$2"
    [[ $("$1/bin/python" -c "$numpy") == $("$python" -c "$numpy") ]]
    check "$1/bin/tlblock"
}

"$python" -m venv builder
builder/bin/pip install -qq build
builder/bin/python -m build --sdist --outdir dist source >/dev/null
with_pip from-sdist dist/*.tar.gz
with_pip from-git "git+file://$work/source"

cmake -S source -B deb -G Ninja -DCMAKE_INSTALL_PREFIX=/usr >/dev/null
cmake --build deb --target package | tail -n 1
if ((EUID == 0)); then
    apt-get install -y -qq --no-install-recommends ./deb/*.deb >/dev/null
    trap 'apt-get remove -y -qq gr-tlblock >/dev/null; rm -rf "$work"' EXIT
    check /usr/bin/tlblock
    HOME=$work grcc live_loopback.grc >/dev/null
fi
echo "All packages work."
