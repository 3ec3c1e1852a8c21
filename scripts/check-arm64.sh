#!/usr/bin/env bash
# Usage: scripts/check-arm64.sh EMULATOR...
# Has an arm64 node and an amd64 node agree a key, with each code family and in both roles.
# Go fuses multiply and add on arm64, so whatever both sides compute must not depend on rounding.
set -euo pipefail
cd "$(dirname "$0")/.."
work=$(mktemp -d)
bob_pid=
trap '[[ -z $bob_pid ]] || kill "$bob_pid" 2>/dev/null; rm -rf "$work"' EXIT

for arch in amd64 arm64; do
  CGO_ENABLED=0 GOOS=linux GOARCH=$arch "${GO:-go}" build -trimpath -o "$work/$arch" ./cmd/fadekey
done
cd "$work"
emulator=("$@")

# Stored probes stand in for radios, since an emulator cannot keep up with real time.
./amd64 demo --out run >/dev/null
./amd64 csi run/alice.sigmf-meta --from bob -o alice.npz >/dev/null
./amd64 csi run/bob.sigmf-meta --from alice -o bob.npz >/dev/null

# node ARCH ROLE FLAG... becomes that node.
node() {
  local launcher=()
  [[ $1 == amd64 ]] || launcher=("${emulator[@]}")
  exec "${launcher[@]}" "./$1" "$2" --radio "file:$2.npz" --keys keys --timeout 5m "${@:3}" >/dev/null 2>"$2.log"
}

# agree ALICE_ARCH BOB_ARCH CODE
agree() {
  local address=
  rm -rf keys
  : >bob.log
  node "$2" bob --code "$3" --listen 127.0.0.1:0 &
  bob_pid=$!
  while [[ -z $address ]] && kill -0 "$bob_pid" 2>/dev/null; do
    sleep 0.1
    address=$(sed -n 's/.*listening on //p' bob.log)
  done
  if [[ -n $address ]] && (node "$1" alice --code "$3" --connect "$address") && wait "$bob_pid" &&
    [[ -s keys/alice.key ]] && cmp keys/alice.key keys/bob.key; then
    bob_pid=
    echo "ok: $1 Alice and $2 Bob agree on $((8 * $(wc -c <keys/alice.key))) bits with $3"
  else
    tail ./*.log >&2
    echo "check-arm64: $1 Alice and $2 Bob did not agree with $3" >&2
    exit 1
  fi
}

for code in polar ldpc bch; do
  agree arm64 amd64 "$code"
done
agree amd64 arm64 polar
