# shellcheck shell=bash
# What `run` and `run-hub` begin with. Source it from this folder, with the three addresses as $1 to $3.

bare() { local url=${1#*://}; echo "${url%/}"; }
rpc=$(bare "$1") grpc=$(bare "$2") rest=$(bare "$3")

./install
# shellcheck source-path=SCRIPTDIR
. ./paths.sh

export no_proxy="${rpc%:*},${grpc%:*},${rest%:*}"
export NO_PROXY=$no_proxy

# A folder for each run, since both engines may be tested at once. It has to be under this one
# for Node to find the packages.
mkdir -p dist
dist=$(mktemp -d dist/XXXXXX)
trap 'rm -rf "$dist"' EXIT
node_modules/.bin/tsc --outDir "$dist"

failed=()
check() {
  echo "== $1"
  "${@:2}" || failed+=("$1")
}

finish() {
  if [[ ${#failed[@]} -gt 0 ]]; then
    printf 'FAILED: %s\n' "${failed[@]}" >&2
    exit 1
  fi
  echo "Every client passed."
}
