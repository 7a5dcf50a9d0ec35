# shellcheck shell=bash disable=SC2016 # the quoted variables are jq's
# result.json: the figures of each run, and the claims made about them.

result=$scratch/result.json
echo '{"schema": 1}' >"$result"

prepare_output() {
	mkdir -p -- "$out" 2>/dev/null || die "cannot make the directory $out"
	[[ -w $out ]] || die "cannot write in $out"
	out=$(realpath -- "$out")
	# An older verdict must not pass for that of a run that fails.
	[[ ! -e $out/result.json ]] || mv "$out/result.json" "$out/result.previous.json"
}

# amend FILTER [JQ-OPTION...]
amend() {
	jq "${@:2}" "$1" "$result" >"$result.next"
	mv "$result.next" "$result"
}

or_nothing() { if [[ -s $1 ]]; then echo "$1"; else echo /dev/null; fi; }

record() {
	jq --null-input --from-file "$testbed/lib/figures.jq" --slurpfile qdisc "$out/$1.qdisc.json" \
		--slurpfile quic "$(or_nothing "$out/$1.quic.json")" --slurpfile tcp "$(or_nothing "$out/$1.tcp.json")" >"$scratch/run.json"
	amend '.runs[$run] = $figures[0]' --arg run "$1" --slurpfile figures "$scratch/run.json"
	jq --raw-output '"    " + ([
		(.quic_bps // empty | "QUIC \(. / 1e4 | round / 100) Mbit/s"),
		(.tcp_bps // empty | "TCP \(. / 1e4 | round / 100) Mbit/s"),
		(.qdisc | "\(.marks) marks, \(.drops) drops"),
		(.error // empty)
	] | join(", "))' "$scratch/run.json" >&2
}

# headline RUN puts a run's main figures at the top of the result.
headline() { amend '. + (.runs[$run] | {quic_bps, tcp_bps, qdisc} | del(.[] | nulls))' --arg run "$1"; }

# claim WORDS VALUE TEST. VALUE is a jq filter of the runs, and TEST one of that value.
claim() {
	amend ".claims += [(try (.runs | $2) catch null) as \$value |
		{claim: \$words, value: \$value, holds: (\$value != null and (\$value | $3))}]" --arg words "$1"
}

finish() {
	amend '{schema, scenario: $name, passed: all(.claims[]; .holds), settings: $settings} + .' --arg name "$1" --argjson settings "{
		\"rate_bps\": ${rate}000000, \"rtt_ms\": $rtt, \"jitter_ms\": $jitter, \"loss_percent\": $loss, \"reorder_percent\": $reorder,
		\"queue\": \"$(queue_discipline)\", \"flows\": $flows, \"warm_up_s\": $warm_up, \"duration_s\": $seconds,
		\"controller\": \"$controller\", \"ip_version\": $family, \"kernel\": \"$(uname -r)\"}"
	cp "$result" "$out/result.json"
	jq --raw-output '.claims[] | "\(if .holds then "holds" else "FAILS" end)  \(.claim): \(.value | (numbers | . * 1000 | round / 1000) // .)"' "$result"
	[[ ${ECNQUIC_IN_VM:-} ]] || say "results are in $out"
	jq --exit-status .passed "$result" >/dev/null || exit 1
}
