#!/usr/bin/env bash
# Builds the release archive for this machine, with its checksum, and tests it.
# Usage: scripts/build-archive.sh FOLDER
set -euo pipefail

mkdir -p "${1:?name the folder for the archive}"
folder=$(cd "$1" && pwd)
cd "$(dirname "$0")/.."
# shellcheck source=scripts/platform.sh
source scripts/platform.sh

target=$(rustc --print host-tuple)
if [[ $(uname -s) == Linux ]]; then
  # With an explicit --target, the flag does not reach build scripts, which can't be static.
  export RUSTFLAGS="${RUSTFLAGS:-} -C target-feature=+crt-static"
  # A static glibc may still load the host's name-service modules, so musl is better where it is installed.
  musl=${target%-gnu}-musl
  if [[ -d $(rustc --print target-libdir --target "$musl") ]]; then target=$musl; fi
fi
cargo build --release --locked --bin idschema --target "$target"

contents=$(mktemp -d)
trap 'rm -rf "$contents"' EXIT
cp "${CARGO_TARGET_DIR:-target}/$target/release/idschema" README.md LICENSE-* "$contents"
cp -R docs examples schemas "$contents"
git rev-parse HEAD >"$contents/COMMIT"
archive=$(archive_name)
(cd "$contents" && tar -czf "$folder/$archive" -- *)
(cd "$folder" && sha256 "$archive" >"$archive.sha256")

scripts/test-archive.sh "$folder"
echo "$folder/$archive is built for $target, and works."
