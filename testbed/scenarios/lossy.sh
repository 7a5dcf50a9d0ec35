# shellcheck shell=bash
# Under random loss, bbr keeps up with Linux's own BBR.

tools=(iperf3:iperf3)
controllers=(bbr) controller=bbr tcp_module=bbr
rate=20 rtt=100 loss=1 queue=taildrop

scenario() {
	measure ours quic="$controller"
	measure linux tcp=bbr
	measure stock quic=stock
	headline ours
	amend '.tcp_bps = .runs.linux.tcp_bps'
	claim "goodput is at least 0.85 of Linux BBR's" '.ours.quic_bps / .linux.tcp_bps' '. >= 0.85'
	claim "goodput is at least twice stock quic-go's" '.ours.quic_bps / .stock.quic_bps' '. >= 2'
}
