#!/usr/bin/env bash
# Builds a released commit from git: its source goes to FOLDER, and its command to FOLDER/powerring.
set -euo pipefail
commit=${1:?usage: build.sh COMMIT FOLDER}
folder=${2:?usage: build.sh COMMIT FOLDER}
repository=$(git -C "$(dirname "$0")" rev-parse --show-toplevel)

if ! git -C "$repository" cat-file -e "$commit^{commit}"; then
	echo "This clone lacks the commit $commit: run git fetch --unshallow." >&2
	exit 1
fi
mkdir -p "$folder"
git -C "$repository" archive "$commit" | tar -x -C "$folder"
CGO_ENABLED=0 go build -C "$folder" -buildvcs=false -o powerring ./cmd/powerring
