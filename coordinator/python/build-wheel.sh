#!/bin/sh
# Builds the wheel into target/wheels. Zig links it against glibc 2.17, so that it runs on old clusters too.
set -eu
cd "$(dirname "$0")/../.."

tools=$PWD/target/wheel-tools
python3 -m venv "$tools"
"$tools/bin/pip" install --quiet --disable-pip-version-check 'maturin[zig]>=1.9,<2' auditwheel
rm -f target/wheels/vrplab-*.whl
PATH=$tools/bin:$PATH maturin build --release --zig --compatibility manylinux_2_17 --out target/wheels
"$tools/bin/auditwheel" show target/wheels/vrplab-*.whl
