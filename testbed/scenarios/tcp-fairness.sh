# shellcheck shell=bash
# QUIC flows get the rate of as many Linux TCP flows in one RED queue.

tools=(iperf3:iperf3)
controllers=(reno cubic bbr)
flows=4 seconds=40

scenario() {
	local low=0.8 high=1.25 rival=$controller
	[[ $controller == reno ]] || low=0.7 high=1.4
	# Linux's BBR ignores marks, so it is no measure of a fair share.
	[[ $controller != bbr ]] || low=0.5 high=1.5 rival=cubic
	measure ours quic="$controller" tcp="$rival"
	measure stock quic=stock tcp="$rival"
	headline ours
	claim "$controller gets $low to $high times the rate of Linux's $rival" '.ours | .quic_bps / .tcp_bps' ". >= $low and . <= $high"
	claim "the queue marks" .ours.qdisc.marks '. > 0'
	claim "stock quic-go's ratio, for comparison, was measured" '.stock | .quic_bps / .tcp_bps' '. > 0'
}
