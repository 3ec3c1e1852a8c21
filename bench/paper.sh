#!/bin/sh
# Draws the two FER figures of the paper. Usage: paper.sh FADEKEY CURVE-DIR FIGURE-DIR ERRORS FRAMES
set -eu
fadekey=$1 curves=$2 figures=$3 errors=$4 frames=$5
mkdir -p "$curves" "$figures"

# Each curve starts where its rate is high enough to be measured in 2e6 frames.
curve() {
	file=$curves/$1.json from=$2
	shift 2
	"$fadekey" fer --p "$from:0.01:0.11" --errors "$errors" --frames "$frames" --checkpoint "$file" "$@"
}

curve 512-1 0.03 --code bch
curve 512-2 0.03 --code bch --order 1
curve 512-3 0.04 --code ldpc
curve 512-4 0.05 --code ldpc --order 1
curve 512-5 0.03 --n 512 --list 1
curve 512-6 0.04 --n 512 --list 8 --screen
curve 512-7 0.05 --n 512 --list 32 --screen
curve 512-8 0.05 --n 512 --list 128 --screen
curve 512-9 0.06 --n 512 --list 128 --screen --dynamic

curve 1024-1 0.03 --n 1024 --list 1
curve 1024-2 0.05 --n 1024 --list 8 --screen
curve 1024-3 0.06 --n 1024 --list 32 --screen
curve 1024-4 0.06 --n 1024 --list 128 --screen
curve 1024-5 0.07 --n 1024 --list 128 --screen --dynamic

for n in 512 1024; do
	"$fadekey" fer plot "$curves/$n"-?.json --title "Half-rate reconciliation, n = $n" --force \
		-o "$figures/fer-$n.svg" -o "$figures/fer-$n.csv"
done
