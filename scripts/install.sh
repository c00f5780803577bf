#!/usr/bin/env bash
# Fetches a release's archive for this machine, checks its sum, and puts idschema in FOLDER.
# Usage: scripts/install.sh RELEASE_URL FOLDER [COMMIT]
# Exits 2 if there is no such archive, or it was not built from COMMIT, and 1 if it is damaged.
set -euo pipefail

release=${1:?name the URL that the archives are under}
folder=${2:?name the folder for idschema}
commit=${3:-}
# shellcheck source=scripts/platform.sh
source "$(dirname "$0")/platform.sh"

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
archive=$(archive_name)
for file in "$archive" "$archive.sha256"; do
  curl --fail --silent --show-error --location --retry 3 --proto =https,file --output "$work/$file" "$release/$file" || exit 2
done
if [[ $(cd "$work" && sha256 "$archive") != $(<"$work/$archive.sha256") ]]; then
  echo "error: $archive does not match its checksum, so it was not installed" >&2
  exit 1
fi
tar -xzf "$work/$archive" -C "$work" idschema COMMIT || exit 1
if [[ -n $commit && $commit != $(<"$work/COMMIT") ]]; then
  echo "note: the release was built from another commit" >&2
  exit 2
fi
mkdir -p "$folder"
install -m 755 "$work/idschema" "$folder/idschema"
