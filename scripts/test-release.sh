#!/usr/bin/env bash
# Installs the archive and the wheel in FOLDER as a user would, and runs a migration with each.
# Usage: scripts/test-release.sh FOLDER
set -euo pipefail

folder=$(cd "${1:?name the folder that has the archive and the wheel}" && pwd)
scripts=$(cd "$(dirname "$0")" && pwd)
# shellcheck source=scripts/platform.sh
source "$scripts/platform.sh"
fail() {
  echo "error: $1" >&2
  exit 1
}

work=$(mktemp -d)
sandbox=
trap '[[ -z $sandbox ]] || kill "$sandbox"; rm -rf "$work"' EXIT
cd "$work"
archive=$(archive_name)

mkdir damaged
cp "$folder/$archive"* damaged
echo >>"damaged/$archive"
if "$scripts/install.sh" "file://$work/damaged" bin 2>/dev/null; then fail "a damaged archive was installed"; fi
"$scripts/install.sh" "file://$folder" bin
tar -xzf "$folder/$archive" examples
if [[ $(uname -s) == Linux && $(ldd bin/idschema 2>&1) == *.so* ]]; then fail "the binary is not static"; fi

python3 -m venv venv
venv/bin/pip install --quiet --disable-pip-version-check --no-index "$folder"/idschema-*.whl

mkfifo url
for idschema in bin/idschema venv/bin/idschema; do
  "$idschema" sandbox --load examples/sandbox-with-users.json >url 2>/dev/null &
  sandbox=$!
  read -r address <url
  # By name, so that a static binary has to resolve one.
  export IDSCHEMA_URL="http://localhost:${address##*:}" IDSCHEMA_TOKEN=sandbox
  before=$("$idschema" values export nickName | tail -n +2)
  "$idschema" apply -f examples/moving-values/2-renamed.yaml --allow-destroy --auto-approve --settle 0 >/dev/null
  after=$("$idschema" values export preferredName | tail -n +2)
  [[ -n $before && $before == "$after" ]] || fail "the migration by $idschema lost values"

  # The sandbox speaks no TLS. To get as far as a handshake, the binary must have found the system's roots.
  handshake=$(SSL_CERT_FILE='' NO_PROXY=localhost "$idschema" export --url "https://localhost:${address##*:}" 2>&1) || true
  [[ $handshake == *"corrupt message"* ]] || fail "no TLS handshake began: $handshake"
  kill "$sandbox"
  sandbox=
done
