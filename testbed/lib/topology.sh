# shellcheck shell=bash
# Three namespaces in a row. Every device and setting lives in one of them.
#
#   client --- router: [netem] [rate limit and queue] ---> server
#          <-- router: [netem] ---------------------------

prefix=ecnquic
server_ipv4=10.31.2.2 server_ipv6=fd31:68:2::2

# inside NODE COMMAND...
inside() { ip netns exec "$prefix-$1" "${@:2}"; }

set_sysctl() { inside "$1" tee "/proc/sys/net/$2" <<<"$3" >/dev/null; }

topology_exists() { ip netns list | grep -Eq "^$prefix-(client|router|server)( |\$)"; }

remove_topology() {
	local node
	for node in client router server; do ip netns delete "$prefix-$node" 2>/dev/null || true; done
}

uses_netem() { [[ $rtt$jitter$loss$reorder != 0000 ]]; }

# host_lacks prints why this host cannot build the topology, or nothing if it can.
host_lacks() {
	((EUID == 0)) || { echo "namespaces need root" && return; }
	need ip:iproute2 tc:iproute2 unshare:util-linux
	unshare --net true 2>/dev/null || { echo "this system allows no new namespaces" && return; }
	local missing='' root='tc qdisc add dev lo root'
	# Each trial gets a nameless namespace, which goes when it ends.
	try() { unshare --net bash -c "$2" 2>/dev/null || missing+=", $1"; }
	try veth 'ip link add type veth'
	try HTB "$root htb"
	try "the $queue queue" "$root $(queue_discipline)"
	if uses_netem; then
		try netem "$root netem"
		try ifb 'ip link add type ifb'
	fi
	[[ ! $tcp_module ]] || try "TCP $tcp_module" "grep -qw $tcp_module /proc/sys/net/ipv4/tcp_available_congestion_control || modinfo tcp_$tcp_module >/dev/null"
	[[ ! $missing ]] || echo "this kernel lacks ${missing#, }"
}

# queue_discipline prints tc's arguments for a queue that is sized to fit the path.
queue_discipline() {
	local packet=1500 pipe=$((rate * rtt * 125))
	case $queue in
	taildrop) echo "pfifo limit $((pipe / packet > 20 ? pipe / packet : 20))" ;;
	red)
		# Marking starts at half a round trip: with much less, one Reno flow leaves the link idle.
		local min=$((pipe / 2 > 5 * packet ? pipe / 2 : 5 * packet))
		echo "red limit $((12 * min)) min $min max $((3 * min)) avpkt $packet burst $((5 * min / (3 * packet) + 1))" \
			"probability 0.1 bandwidth ${rate}mbit ecn"
		;;
	fq_codel) echo "fq_codel ecn" ;;
	fq_codel_l4s) echo "fq_codel ecn ce_threshold 1ms ce_threshold_selector 0x1/0x3" ;;
	esac
}

# plug_in NODE SUBNET joins a host to the router.
plug_in() {
	local node=$1 subnet=$2
	ip -n "$prefix-$node" link add wire type veth peer name "to-$node" netns "$prefix-router"
	configure_device router "to-$node" "$subnet" 1
	configure_device "$node" wire "$subnet" 2
	ip -n "$prefix-$node" route add default via "10.31.$subnet.1"
	! has_ipv6 || ip -n "$prefix-$node" -6 route add default via "fd31:68:$subnet::1"
	set_sysctl "$node" ipv4/tcp_ecn 1
	set_sysctl "$node" ipv4/tcp_no_metrics_save 1 # or one run would start from the last one's threshold
}

has_ipv6() { [[ -d /proc/sys/net/ipv6 ]]; }

# configure_device NODE DEVICE SUBNET HOST
configure_device() {
	ip -n "$prefix-$1" address add "10.31.$3.$4/24" dev "$2"
	if has_ipv6; then
		set_sysctl "$1" "ipv6/conf/$2/accept_dad" 0
		ip -n "$prefix-$1" address add "fd31:68:$3::$4/64" dev "$2"
	fi
	# With offloads the queue would see, and mark, a whole batch as one packet.
	inside "$1" ethtool --offload "$2" tso off gso off gro off tx-udp-segmentation off >/dev/null
	ip -n "$prefix-$1" link set "$2" up
}

# The delay has a device of its own: RED directly under netem would see no queue.
add_delay() {
	local router=$prefix-router half=$((rtt * 500))us limit=1000000
	# Given a rate, netem keeps the order of packets whatever the jitter.
	local forward="delay $half ${jitter}ms loss $loss% rate 100gbit"
	[[ $reorder == 0 ]] || forward="delay $half ${jitter}ms loss $loss% reorder $reorder%"
	ip -n "$router" link add delay up type ifb
	tc -n "$router" -batch - <<-EOF
		qdisc add dev delay root netem limit $limit $forward
		qdisc add dev to-client root netem limit $limit delay $half
		qdisc add dev to-client ingress
		filter add dev to-client ingress protocol all u32 match u32 0 0 action mirred egress redirect dev delay
	EOF
}

# reset_bottleneck gives each run an empty queue with no history.
reset_bottleneck() {
	tc -n "$prefix-router" qdisc delete dev to-server root 2>/dev/null || true
	tc -n "$prefix-router" -batch - <<-EOF
		qdisc add dev to-server root handle 1: htb default 1
		class add dev to-server parent 1: classid 1:1 htb rate ${rate}mbit quantum 1514
		qdisc add dev to-server parent 1:1 handle 2: $(queue_discipline)
	EOF
}

build_topology() {
	local node
	[[ $family == 4 ]] || has_ipv6 || die "this kernel has no IPv6"
	owns_topology=1
	for node in client router server; do
		ip netns add "$prefix-$node"
		ip -n "$prefix-$node" link set lo up
	done
	set_sysctl router ipv4/ip_forward 1
	! has_ipv6 || set_sysctl router ipv6/conf/all/forwarding 1
	plug_in client 1
	plug_in server 2
	! uses_netem || add_delay
	reset_bottleneck
}

queue_counters() { tc -n "$prefix-router" -json -statistics qdisc show dev to-server | jq '.[] | select(.handle == "2:")'; }

# break_path bleach|black-hole|none sets what the router does to ECN-capable packets on their way to the server.
break_path() {
	local ip=ip rule='' leak=''
	[[ $family == 4 ]] || ip=ip6
	case $1/$family in
	bleach/4) rule="oifname to-server ip ecn set not-ect" ;;
	# Linux 7.3 counts "ip6 ecn set" and does not apply it, so the two bits are cleared as raw payload.
	bleach/6) rule="oifname to-server @nh,0,16 set @nh,0,16 & 0xffcf" ;;
	black-hole/*) rule="oifname to-server $ip ecn != not-ect drop" ;;
	esac
	[[ ! $rule ]] || leak="oifname to-server $ip ecn != not-ect counter"
	inside router nft --file - <<-EOF
		flush ruleset
		table $ip testbed {
			chain forward {
				type filter hook forward priority 0
				$rule
			}
			chain leaks {
				type filter hook postrouting priority 0
				$leak
			}
		}
	EOF
}

# check_fault_took ends the run if an ECN-capable packet has got past break_path: no claim would then mean anything.
check_fault_took() {
	local rules
	rules=$(inside router nft list ruleset)
	[[ $rules == *'counter packets 0 '* ]] || die "the testbed is at fault: this kernel did not apply its nftables rule"
}
