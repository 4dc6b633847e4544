# shellcheck shell=bash
# What new-app and new-module share. Each has a function `usage`.

MAX_NAME_BYTES=32
# Names that Rust, cargo, the .proto imports or the standard modules use.
TAKEN=" abstract as async await become box break const continue crate do dyn else enum extern false
  final fn for gen if impl in let loop macro match mod move mut override priv pub ref return self
  static struct super trait true try type typeof unsafe unsized use virtual where while yield
  alloc core proc_macro std test build deps examples incremental app proto
  amino cosmos cosmos_proto gogoproto google grpc tendermint
  auth bank faucet sdk upgrade validators "

say() { printf '%s: %s\n' "${0##*/}" "$*" >&2; }
die() { say "$@"; exit 1; }
misused() { say "$@"; usage >&2; exit 2; }

# Refuses a name that could not be that of a crate, a module and a protobuf package.
check_name() {
  # The letters are spelled out, since a range takes in others in some locales.
  local letter=abcdefghijklmnopqrstuvwxyz
  if [[ ! $1 =~ ^[$letter][0-9$letter]*([-_][$letter][0-9$letter]*)*$ ]] || ((${#1} > MAX_NAME_BYTES)); then
    die "$(printf '%q' "$1") cannot be a name: use words of lower-case letters and digits, each starting with a letter, joined by - or _, up to $MAX_NAME_BYTES bytes in all"
  fi
  if [[ $TAKEN == *[[:space:]]"${1//-/_}"[[:space:]]* || $1 =~ ^(orrery($|[-_])|ante[-_]) ]]; then
    die "the name '$1' is taken by Rust, cargo or Orrery: choose another"
  fi
}

camel_case() {
  awk -F '[-_]' '{ for (i = 1; i <= NF; i++) printf "%s%s", toupper(substr($i, 1, 1)), substr($i, 2) }' <<<"$1"
}

# edit FILE PROGRAM: rewrites a file by an awk program that finds the text in $TEXT. It fails, and
# changes nothing, unless the program sets `done`.
edit() {
  local edited
  edited=$(awk "$2"' END { exit !done }' "$1") && printf '%s\n' "$edited" >"$1"
}

# add_dependency MANIFEST LINE
add_dependency() {
  TEXT=$2 edit "$1" '{ print } /^\[dependencies\]/ && !done { print ENVIRON["TEXT"]; done = 1 }'
}

# list_module FILE EXPRESSION: adds `.with(EXPRESSION)` to the end of the statement that makes the
# list of modules. It fails if the list is not a statement of its own.
list_module() {
  # shellcheck disable=SC2016 # The program is awk's.
  TEXT=$2 edit "$1" '
    /^[ \t]*\/\// { print; next }
    !done && /^[ \t]*(let [a-z_]+ =[ \t]*)?ModuleList::new\(\)/ { inside = 1 }
    inside && (at = index($0, ");")) {
      $0 = substr($0, 1, at) ".with(" ENVIRON["TEXT"] ")" substr($0, at + 1)
      inside = 0
      done = 1
    }
    { print }'
}
