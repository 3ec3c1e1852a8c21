#!/usr/bin/env bash
# Usage: scripts/check-api.sh RELEASE...
# Fails if a program written against the Go packages of a release would no longer build.
set -euo pipefail
cd "$(dirname "$0")/.."
go=${GO:-go}
module=github.com/fadekey/fadekey
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

GOBIN=$work "$go" install golang.org/x/exp/cmd/apidiff@v0.0.0-20261121134650-e1094eeca1b5
"$work/apidiff" -m -w "$work/now.api" "$module"
for release in "$@"; do
  mkdir "$work/$release"
  git archive "$release" | tar -x -C "$work/$release"
  (cd "$work/$release" && "$work/apidiff" -m -w "$work/$release.api" "$module")
  broken=$("$work/apidiff" -m -incompatible "$work/$release.api" "$work/now.api" 2>&1 | sed '/^Ignoring internal package/d')
  if [[ -n $broken ]]; then
    printf 'check-api: programs written for %s would break:\n%s\n' "$release" "$broken" >&2
    exit 1
  fi
  echo "ok: every exported name of $release stands"
done
