#!/usr/bin/env bash
# Usage: scripts/dist.sh VERSION OUT OS/ARCH...
# Builds one release archive for each platform in the folder OUT, and lists them in OUT/SHA256SUMS.
set -euo pipefail
version=$1
mkdir -p "$2"
out=$(cd "$2" && pwd)
shift 2
cd "$(dirname "$0")/.."
go=${GO:-go}
stage=$(mktemp -d)
trap 'rm -rf "$stage"' EXIT
export CGO_ENABLED=0

# Most of the libraries ask that their notices go with a binary.
notices() {
  local goroot path dir file
  goroot=$("$go" env GOROOT)
  {
    echo "Go $goroot"
    "$go" list -deps -f '{{with .Module}}{{if not .Main}}{{.Path}} {{.Dir}}{{end}}{{end}}' ./cmd/fadekey | sort -u
  } | while read -r path dir; do
    for file in "$dir"/{LICENSE,LICENCE,COPYING,NOTICE,PATENTS}*; do
      if [[ -f $file ]]; then
        printf '\n==== %s: %s ====\n\n' "$path" "${file##*/}"
        cat "$file"
      fi
    done
  done
}

archives=()
for platform in "$@"; do
  export GOOS=${platform%/*} GOARCH=${platform#*/}
  name=fadekey_${version}_${GOOS}_$GOARCH
  mkdir "$stage/$name"
  "$go" build -trimpath -ldflags "-s -w -X github.com/fadekey/fadekey/internal/version.release=$version" \
    -o "$stage/$name/" ./cmd/fadekey
  cp -R LICENSE README.md docs "$stage/$name"
  notices >"$stage/$name/THIRD_PARTY_NOTICES.txt"
  if [[ $GOOS == windows ]]; then
    archive=$name.zip
    (cd "$stage" && zip -qrX "$archive" "$name")
  else
    archive=$name.tar.gz
    tar -C "$stage" -czf "$stage/$archive" "$name"
  fi
  mv "$stage/$archive" "$out"
  archives+=("$archive")
done

cd "$out"
if command -v sha256sum >/dev/null; then
  sha256sum "${archives[@]}"
else
  shasum -a 256 "${archives[@]}"
fi | tee SHA256SUMS
