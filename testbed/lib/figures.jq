# The figures of one run, from $quic, $tcp and $qdisc: each an array of one document or none.

def counters: {packets, drops, marks: ((.marked // 0) + (.ecn_mark // 0) + (.ce_mark // 0))};

($quic[0] // {}) as $quic
| ($tcp[0] // {}) as $tcp
| ([$quic.flows[]?.summary.goodput_bps] | sort) as $flows
| ($qdisc[0].after_warm_up | counters) as $before
| {
	quic_bps: $quic.summary.goodput_bps,
	tcp_bps: $tcp.end.sum_received.bits_per_second,
	qdisc: ($qdisc[0].end | counters | with_entries(.value -= $before[.key])),
	quic: $quic.summary,
	slowest_flow_bps: $flows[0],
	median_flow_bps: $flows[$flows | length / 2 | floor],
	last_third_bps: ($quic.intervals // [] | .[(length * 2 / 3 | floor):] | if length > 0 then (map(.goodput_bps) | add) / length else null end),
	error: ($quic.error // $tcp.error),
}
| del(.[] | nulls)
