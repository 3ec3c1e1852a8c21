#!/usr/bin/env bash
# Usage: scripts/check-install.sh VERSION DIST
# Installs fadekey outside the checkout, from this platform's archive in DIST and then by
# "go install" from a git URL of the last commit, and uses each as a newcomer would.
set -euo pipefail
version=$1
dist=$(cd "$2" && pwd)
repo=$(cd "$(dirname "$0")/.." && pwd)
go=${GO:-go}
module=github.com/fadekey/fadekey
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

# expect TEXT COMMAND... runs a command that must succeed and print TEXT.
expect() {
  local output
  if ! output=$("${@:2}") || [[ $output != *"$1"* ]]; then
    printf '%s\ncheck-install: "%s" failed, or did not print "%s"\n' "$output" "${*:2}" "$1" >&2
    exit 1
  fi
}

# try PROGRAM VERSION
try() {
  cd "$(mktemp -d "$work/user.XXXX")"
  expect "$2" "$1" --version
  expect 'complete' "$1" completion bash
  "$1" config write walking -o walking.toml
  expect '"keys_match": true' "$1" demo --json --config walking.toml --out run
  expect '"keys_match": true' "$1" replay --json --alice run/alice.sigmf-meta --bob run/bob.sigmf-meta --eve run/eve.sigmf-meta
  rm -r run
  echo "ok: $("$1" --version) runs demo and replay"
}

cd "$dist"
if command -v sha256sum >/dev/null; then sha256sum -c SHA256SUMS; else shasum -a 256 -c SHA256SUMS; fi
name=fadekey_${version}_$("$go" env GOHOSTOS)_$("$go" env GOHOSTARCH)
tar -C "$work" -xzf "$name.tar.gz"
try "$work/$name/fadekey" "$version"
# The test runs the page's commands in an empty folder of its own.
FADEKEY_BIN=$work/$name/fadekey "$go" test -C "$repo" -vet off -tags docs -count 1 -run '^TestCommands$/^tutorial$' ./test/manual
echo "ok: it runs the tutorial"

# The module is not published, so git is told that its URL means a local repository.
commit=$(git -C "$repo" rev-parse HEAD)
git init -q --bare -b main "$work/origin.git"
git -C "$work/origin.git" fetch -q --update-shallow "$repo" HEAD:refs/heads/main
cd "$work"
GOBIN=$work/bin GOPRIVATE=$module GIT_ALLOW_PROTOCOL=file GIT_CONFIG_COUNT=1 \
  GIT_CONFIG_KEY_0="url.file://$work/origin.git.insteadOf" GIT_CONFIG_VALUE_0="https://$module" \
  "$go" install -trimpath "$module/cmd/fadekey@$commit"
try "$work/bin/fadekey" "${commit:0:12}"
