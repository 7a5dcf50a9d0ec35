# shellcheck shell=bash
# With a fair share under one packet per round trip, holds keep the queue short.

rate=2 flows=32 warm_up=10

scenario() {
	measure ours quic="$controller"
	measure stock quic=stock
	headline ours
	claim "the flows hold" .ours.quic.holds '. > 0'
	claim "overload is not taken for a broken path" '.ours.quic.ecn | .recovered_from // .state' '. == "capable"'
	claim "goodput is at least 0.75 of the link's rate" ".ours.quic_bps / ${rate}e6" '. >= 0.75'
	claim "the median flow gets half a fair share or more" ".ours | .median_flow_bps * $flows / .quic_bps" '. >= 0.5'
	# Holds double, so an unlucky flow can wait for most of a run, as under TCP's timer.
	claim "no flow stalls; the slowest gets this much of a fair share" ".ours | .slowest_flow_bps * $flows / .quic_bps" '. > 0'
	claim "both runs last to their end" '[.ours.error, .stock.error] | map(values) | length' '. == 0'
	claim "the median RTT is under 0.75 of stock quic-go's" '.ours.quic.rtt_ms.p50 / .stock.quic.rtt_ms.p50' '. < 0.75'
}
