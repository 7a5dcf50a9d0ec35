# shellcheck shell=bash
# Messages, tools and cleaning up.

say() { printf 'testbed: %s\n' "$*" >&2; }

die() {
	say "$@"
	exit 2
}

# need COMMAND:PACKAGE... names all that are missing at once.
need() {
	local tool missing=''
	for tool; do
		command -v "${tool%:*}" >/dev/null || missing+=", ${tool%:*} (package ${tool#*:})"
	done
	[[ ! $missing ]] || die "missing ${missing#, }"
}

# find_ecnperf sets ecnperf to $ECNPERF, or to a static build of this checkout.
find_ecnperf() {
	if [[ ${ECNPERF:-} ]]; then
		[[ -f $ECNPERF && -x $ECNPERF ]] || die "ECNPERF=$ECNPERF is not a program"
		ecnperf=$(realpath "$ECNPERF")
		return
	fi
	command -v go >/dev/null || die "missing go (package golang-go); or set ECNPERF to a built ecnperf"
	ecnperf=$scratch/ecnperf
	CGO_ENABLED=0 GOOS=linux go -C "$testbed/.." build -buildvcs=false -o "$ecnperf" ./cmd/ecnperf || die "cannot build ecnperf"
}

# Set while there are namespaces that must not outlive this script.
owns_topology=0

# Ends only this shell's own jobs.
stop_jobs() {
	local pid
	for pid in $(jobs -p); do kill "$pid" 2>/dev/null || true; done
	wait
}

clean_up() {
	trap '' INT TERM HUP PIPE
	stop_jobs
	((!owns_topology)) || remove_topology
	rm -rf "$scratch"
}

scratch=$(mktemp -d)
trap clean_up EXIT
trap 'exit 130' INT
trap 'exit 143' TERM HUP PIPE
# A command that fails must not pass for a claim that fails.
set -E
trap 'die "failed: $BASH_COMMAND"' ERR
