# shellcheck shell=bash
# What the other scripts share.

# As in idschema-linux-x86_64.tar.gz.
archive_name() {
  echo "idschema-$(uname -s)-$(uname -m).tar.gz" | tr '[:upper:]' '[:lower:]' | sed 's/darwin/macos/; s/arm64/aarch64/'
}

# The shasum of macOS prints the same lines.
sha256() {
  if command -v sha256sum >/dev/null; then sha256sum "$@"; else shasum -a 256 "$@"; fi
}
