# shellcheck shell=bash
# QUIC flows get the rate of as many Linux TCP flows in one RED queue.

tools=(iperf3:iperf3)
flows=4 seconds=40

scenario() {
	local low=0.8 high=1.25
	[[ $controller == reno ]] || low=0.7 high=1.4
	measure ours quic="$controller" tcp="$controller"
	measure stock quic=stock tcp="$controller"
	headline ours
	claim "$controller gets $low to $high times the rate of Linux's" '.ours | .quic_bps / .tcp_bps' ". >= $low and . <= $high"
	claim "the queue marks" .ours.qdisc.marks '. > 0'
	claim "stock quic-go's ratio, for comparison, was measured" '.stock | .quic_bps / .tcp_bps' '. > 0'
}
