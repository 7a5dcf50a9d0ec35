# shellcheck shell=bash
# Under fq_codel's ce_threshold, Prague fills the link with almost no queue.

controllers=(prague)
queue=fq_codel_l4s rate=40 rtt=20 seconds=15 controller=prague

scenario() {
	measure prague quic=prague
	measure cubic quic=cubic
	headline prague
	claim "goodput is at least 0.85 of the link's rate" ".prague.quic_bps / ${rate}e6" '. >= 0.85'
	claim "marks reach the sender" .prague.quic.ce_marks '. > 0'
	claim "no packet is lost after start-up" .prague.quic.packets_lost '. == 0'
	claim "the p99 RTT is within 2 ms of the least" '.prague.quic.rtt_ms | .p99 - .min' '. < 2'
	claim "the p99 RTT is below CUBIC's, by this many ms" '.cubic.quic.rtt_ms.p99 - .prague.quic.rtt_ms.p99' '. > 0'
}
