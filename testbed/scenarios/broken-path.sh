# shellcheck shell=bash
# A router starts to bleach or drop ECT packets: the flow names the fault and goes on.

tools=(nft:nftables)
controllers=(reno cubic prague)

scenario() {
	measure no_ecn quic="$controller" -- --no-ecn
	survives bleach bleached
	survives black-hole black-hole
	measure stock quic=stock fault=black-hole
	headline black-hole
}

# survives FAULT REASON
survives() {
	local run=".[\"$1\"]"
	measure "$1" quic="$controller" fault="$1"
	probe "$1"
	break_path none
	claim "$1: the flow names the fault" "$run.quic.ecn.reason" ". == \"$2\""
	claim "$1: it ends at 0.9 of a loss-based flow's rate or more" "$run.last_third_bps / .no_ecn.last_third_bps" '. >= 0.9'
	claim "$1: the probe finds it, in one direction" "$run.probe" ". == {forward: \"$2\", reverse: \"ok\"}"
}
