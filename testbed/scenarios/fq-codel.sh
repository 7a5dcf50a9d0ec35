# shellcheck shell=bash
# Under fq_codel, QUIC gets its share beside Linux TCP, with a short queue and no loss.

tools=(iperf3:iperf3)
queue=fq_codel flows=2

scenario() {
	measure ours quic="$controller" tcp="$controller"
	headline ours
	claim "$controller gets 0.8 to 1.25 times the rate of Linux's" '.ours | .quic_bps / .tcp_bps' '. >= 0.8 and . <= 1.25'
	claim "marks reach the sender" .ours.quic.ce_marks '. > 0'
	claim "no packet is lost after slow start" .ours.quic.packets_lost '. == 0'
	claim "the median RTT is within 15 ms of the path's" ".ours.quic.rtt_ms.p50 - $rtt" '. < 15'
}
