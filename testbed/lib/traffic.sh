# shellcheck shell=bash
# One run: ecnperf, iperf3 or both, through the bottleneck.

server_address() { if [[ $family == 4 ]]; then echo "$server_ipv4"; else echo "$server_ipv6"; fi; }

# launch NODE OUTPUT COMMAND... starts a job whose time is bounded even if this script is killed.
launch() { ip netns exec "$prefix-$1" timeout $((warm_up + seconds + 60)) "${@:3}" >"$2" & }

# await WHAT COMMAND... waits up to 20 s for the command to succeed.
await() {
	local tries=0
	until "${@:2}"; do
		((++tries < 400)) || die "gave up waiting for $1"
		sleep 0.05
	done
}

listening() { [[ $(inside server ss --no-header --listening --numeric "$1" sport = "$2") ]]; }

serve_quic() {
	launch server /dev/null "$ecnperf" server
	await "the ecnperf server" listening --udp 3168
}

# measure RUN [quic=CONTROLLER] [tcp=CONTROLLER] [fault=FAULT] [-- ECNPERF-FLAG...]
#
# It saves RUN.quic.json, RUN.tcp.json and RUN.qdisc.json, and adds the run's
# figures to the result. They leave out the warm-up. A fault sets in after that.
measure() {
	local run=$1 quic='' tcp='' fault='' clients=() pid
	while shift && (($#)) && [[ $1 != -- ]]; do local "$1"; done
	say "  $run: $((warm_up + seconds)) s"
	rm -f "$out/$run".{quic,tcp,qdisc}.json
	reset_bottleneck
	[[ ! $quic ]] || serve_quic
	local flags=(-c "$(server_address)" -P "$flows" -O "$warm_up" -t "$seconds" -J)
	if [[ $tcp ]]; then
		launch server /dev/null iperf3 --server --one-off
		await "the iperf3 server" listening --tcp 5201
		launch client "$out/$run.tcp.json" iperf3 "${flags[@]}" -C "$tcp"
		clients+=($!)
	fi
	if [[ $quic ]]; then
		launch client "$out/$run.quic.json" "$ecnperf" "${flags[@]}" -C "$quic" "${@:2}"
		clients+=($!)
		await "ecnperf to start" test -s "$out/$run.quic.json"
	fi

	pause "$warm_up"
	queue_counters >"$scratch/warm.json"
	[[ ! $fault ]] || break_path "$fault"
	pause "$seconds"
	[[ ! $fault ]] || check_fault_took
	queue_counters | jq --slurpfile warm "$scratch/warm.json" '{after_warm_up: $warm[0], end: .}' >"$out/$run.qdisc.json"

	# A client that fails says why in its JSON, and the claims judge that.
	for pid in "${clients[@]}"; do wait "$pid" || true; done
	stop_jobs
	record "$run"
}

# pause SECONDS is a sleep that a signal to this script cuts short.
pause() {
	sleep "$1" &
	wait $!
}

# probe RUN saves what ecnperf probe makes of the path, and adds its verdicts to the result.
probe() {
	serve_quic
	inside client "$ecnperf" probe "$(server_address)" -J >"$out/$1.probe.json" || true
	stop_jobs
	# shellcheck disable=SC2016 # jq's variables
	amend '.runs[$run].probe = ($probe[0] | {forward: .forward.verdict, reverse: .reverse.verdict})' \
		--arg run "$1" --slurpfile probe "$out/$1.probe.json"
}
