#!/usr/bin/env bash
# Builds the release archive for this machine, with its checksum, and the wheel. Then it tests both.
# Usage: scripts/build-release.sh FOLDER
set -euo pipefail

mkdir -p "${1:?name the folder for the archive and the wheel}"
folder=$(cd "$1" && pwd)
cd "$(dirname "$0")/.."
# shellcheck source=scripts/platform.sh
source scripts/platform.sh

target=$(rustc --print host-tuple)
wheel_flags=()
if [[ $(uname -s) == Linux ]]; then
  # With an explicit --target, the flag does not reach build scripts, which can't be static.
  export RUSTFLAGS="${RUSTFLAGS:-} -C target-feature=+crt-static"
  # A static glibc may still load the host's name-service modules, so musl is better where it is installed.
  musl=${target%-gnu}-musl
  # A static binary needs no library, so its wheel serves old systems such as Oracle Linux 8 too.
  wheel_flags=(--auditwheel skip --compatibility manylinux2014)
  if [[ -d $(rustc --print target-libdir --target "$musl") ]]; then
    target=$musl
    wheel_flags+=(musllinux_1_1)
  fi
fi

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
python3 -m venv "$work/tools"
"$work/tools/bin/pip" install --quiet --disable-pip-version-check 'maturin>=1.9,<2'
"$work/tools/bin/maturin" build --release --target "$target" --out "$folder" ${wheel_flags[@]+"${wheel_flags[@]}"}

# The archive has the same binary as the wheel.
contents=$work/archive
mkdir "$contents"
python3 -m zipfile --extract "$folder"/idschema-*.whl "$work/wheel"
install -m 755 "$work"/wheel/*.data/scripts/idschema "$contents"
cp README.md LICENSE-* "$contents"
cp -R docs examples schemas "$contents"
git rev-parse HEAD >"$contents/COMMIT"
archive=$(archive_name)
(cd "$contents" && tar -czf "$folder/$archive" -- *)
(cd "$folder" && sha256 "$archive" >"$archive.sha256")

scripts/test-release.sh "$folder"
echo "The archive and the wheel in $folder are built for $target, and work."
