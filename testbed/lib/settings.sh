# shellcheck shell=bash
# The settings of a run: these defaults, then a scenario's, then the command line's.

rate=10 rtt=40 jitter=0 loss=0 reorder=0 queue=red
flows=1 seconds=20 warm_up=5 controller=reno family=4
out='' force_vm=0

# What a scenario needs beyond the usual, as COMMAND:PACKAGE, the controllers that it takes, and any of Linux's own.
tools=()
controllers=(reno cubic)
tcp_module=''

option_help() {
	cat <<'EOF'
  --out DIR       where results go (default: results/SCENARIO)
  -4, -6          use IPv4 (the default) or IPv6
  --rate N        of the bottleneck, in Mbit/s
  --rtt N         round-trip time, in ms
  --jitter N      in ms, on the way to the server
  --loss N        in percent, on the way to the server
  --reorder N     in percent, on the way to the server
  --queue NAME    taildrop, red, fq_codel or fq_codel_l4s
  --flows N       of each kind
  --time N        seconds to measure, after the warm-up
  -C NAME         the controller, of QUIC and of TCP
  --vm            use QEMU even if this kernel would do
EOF
}

# whole OPTION VALUE MIN MAX
whole() {
	[[ $2 =~ ^(0|[1-9][0-9]{0,5})$ ]] && (($2 >= $3 && $2 <= $4)) && return
	die "$1 takes a whole number from $3 to $4, not '$2'"
}

percent() { [[ $2 =~ ^[1-9]?[0-9](\.[0-9]+)?$ ]] || die "$1 takes a percentage under 100, such as 0.5, not '$2'"; }

# one_of OPTION VALUE CHOICE...
one_of() { [[ " ${*:3} " == *" $2 "* && $2 != *' '* ]] || die "$1 takes one of: ${*:3}; not '$2'"; }

read_options() {
	while (($#)); do
		case $1 in
		--*=*) set -- "${1%%=*}" "${1#*=}" "${@:2}" && continue ;;
		-h | --help) usage && exit ;;
		-4 | -6) family=${1#-} ;;
		--vm) force_vm=1 ;;
		--out | --rate | --rtt | --jitter | --loss | --reorder | --queue | --flows | --time | -C)
			[[ ${2:-} ]] || die "$1 needs a value"
			set_option "$1" "$2"
			shift
			;;
		*) die "unknown option '$1': see testbed/run --help" ;;
		esac
		shift
	done
	((2 * jitter <= rtt)) || die "--jitter can be at most half of --rtt"
	[[ $reorder == 0 || $rtt != 0 ]] || die "--reorder needs an --rtt above 0"
}

set_option() {
	case $1 in
	--out) out=$2 ;;
	--rate) whole "$@" 1 10000 && rate=$2 ;;
	--rtt) whole "$@" 0 2000 && rtt=$2 ;;
	--jitter) whole "$@" 0 1000 && jitter=$2 ;;
	--loss) percent "$@" && loss=$2 ;;
	--reorder) percent "$@" && reorder=$2 ;;
	--queue) one_of "$@" taildrop red fq_codel fq_codel_l4s && queue=$2 ;;
	--flows) whole "$@" 1 128 && flows=$2 ;;
	--time) whole "$@" 1 3000 && seconds=$2 ;;
	-C) one_of "$@" "${controllers[@]}" && controller=$2 ;;
	esac
}

describe_path() {
	printf '%s Mbit/s, %s ms, %s queue' "$rate" "$rtt" "$queue"
	[[ $jitter$loss$reorder == 000 ]] || printf ', %s ms jitter, %s%% loss, %s%% reordered' "$jitter" "$loss" "$reorder"
}
