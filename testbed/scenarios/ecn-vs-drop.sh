# shellcheck shell=bash
# With ECN a flow keeps TCP's rate and loses nothing; without, it has drops.

tools=(iperf3:iperf3)

scenario() {
	measure ecn quic="$controller"
	measure no_ecn quic="$controller" -- --no-ecn
	measure linux tcp="$controller"
	headline ecn
	amend '.tcp_bps = .runs.linux.tcp_bps'
	claim "with ECN, goodput is at least 0.95 of Linux TCP's" '.ecn.quic_bps / .linux.tcp_bps' '. >= 0.95'
	claim "with ECN, the queue marks" .ecn.qdisc.marks '. > 0'
	claim "with ECN, no packet is lost after slow start" .ecn.quic.packets_lost '. == 0'
	claim "without ECN, the queue drops" .no_ecn.qdisc.drops '. > 0'
}
