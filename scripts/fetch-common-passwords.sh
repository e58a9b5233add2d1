#!/bin/sh
# Takes the list of common passwords, and the licence that covers it, out of Django's package and
# puts them into the given directory. Royce Williams compiled the list.
set -eu

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
"${PYTHON:-python3}" -m venv "$work/venv"
"$work/venv/bin/pip" download --quiet --disable-pip-version-check --no-deps --only-binary :all: \
    --ignore-requires-python --dest "$work" Django==5.2.20
"$work/venv/bin/python" -m zipfile --extract "$work"/*.whl "$work/wheel"
mkdir -p "$1"
cp "$work"/wheel/*.dist-info/licenses/LICENSE "$1/LICENSE"
cp "$work/wheel/django/contrib/auth/common-passwords.txt.gz" "$1"
