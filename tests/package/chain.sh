# shellcheck shell=bash
# Starts and stops the `dev` chain of a program that was built outside the checkout.

START_SECONDS=120
chain='' chain_log=''

say() { printf '%s: %s\n' "$0" "$*" >&2; }
die() { say "$@"; exit 1; }

# The first of five free ports in a row.
free_ports() {
  local base port
  while :; do
    base=$((20000 + RANDOM % 1000 * 10))
    for ((port = base; port < base + 5; port++)); do
      if (: <"/dev/tcp/127.0.0.1/$port") 2>/dev/null; then continue 2; fi
    done
    echo "$base"
    return
  done
}

# start_chain PROGRAM FOLDER: returns once it has a block. Its output goes to that folder.
start_chain() {
  local deadline=$((SECONDS + START_SECONDS))
  chain_log=$2/dev.log
  "$1" dev --base-port "$(free_ports)" --output json >"$2/dev.json" 2>"$chain_log" &
  chain=$!
  until [[ -s $2/dev.json ]]; do
    kill -0 "$chain" 2>/dev/null || die "the chain stopped: $(<"$chain_log")"
    ((SECONDS < deadline)) || die "no block came in $START_SECONDS seconds: $(<"$chain_log")"
    sleep 0.5
  done
  cat "$2/dev.json"
}

stop_chain() {
  kill "$chain"
  wait "$chain" || die "the chain did not stop cleanly: $(<"$chain_log")"
  chain=''
}

# For a trap: stops a chain that is still running.
kill_chain() {
  if [[ -n $chain ]]; then kill "$chain" 2>/dev/null && wait "$chain" || true; fi
}
