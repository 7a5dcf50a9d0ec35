# shellcheck shell=bash
# A Debian kernel under QEMU, for hosts without netem, RED or root. The guest has no network device.

vm_cache=${ECNQUIC_VM_CACHE:-${XDG_CACHE_HOME:-$HOME/.cache}/ecnquic/vm}
vm_packages=(bash busybox-static coreutils ethtool iperf3 iproute2 jq nftables)
vm_modules=(virtio_pci virtio_blk veth ifb sch_htb sch_netem sch_red sch_fq_codel sch_ingress cls_u32 act_mirred nf_tables tcp_bbr)
# A change to what goes into the image makes a new one.
vm_image=$vm_cache/$(cksum <<<"${vm_packages[*]} ${vm_modules[*]}" | cut -d' ' -f1)

need_vm_tools() {
	need qemu-system-x86_64:qemu-system-x86 cpio:cpio tar:tar timeout:coreutils
	[[ -d $vm_image ]] || need apt-get:apt dpkg-deb:dpkg depmod:kmod modprobe:kmod
}

archive() { (cd "$1" && find . | cpio --create --format newc --owner 0:0 --quiet); }

# fetch_packages DIRECTORY PACKAGE... unpacks Debian's packages, and installs nothing.
fetch_packages() {
	local debs file
	debs=$(mktemp -d -p "$scratch")
	(cd "$debs" && apt-get -qq -o APT::Sandbox::User=root download "${@:2}") ||
		die "cannot download Debian's packages for the VM: is 'apt-get update' due?"
	for file in "$debs"/*.deb; do dpkg-deb --fsys-tarfile "$file" | tar --extract --keep-directory-symlink --directory "$1"; done
}

build_vm_image() {
	local kernel libraries module root=$scratch/root boot=$scratch/boot staged
	kernel=$(apt-cache depends linux-image-cloud-amd64 2>/dev/null | sed -n 's/^ *Depends: \(linux-image-.*\)/\1/p') || true
	[[ $kernel ]] || die "apt does not know linux-image-cloud-amd64: the VM is built on Debian for amd64, after 'apt-get update'"
	say "building the VM from $kernel, once, in $vm_cache"
	mapfile -t libraries < <(apt-cache depends --recurse --important "${vm_packages[@]}" |
		grep -E '^(lib|zlib)[^:]+$' | grep -v -e perl -e pam)
	mkdir -p "$root"/{dev,proc,run,sys,tmp,var,modules,usr/{bin,sbin,lib,lib64}} "$boot/usr/lib"
	ln -s usr/{bin,sbin,lib,lib64} "$root"
	ln -s usr/lib "$boot"
	ln -s ../run "$root/var"
	fetch_packages "$root" "${vm_packages[@]}" "${libraries[@]}"
	fetch_packages "$boot" "$kernel"
	rm -r "${root:?}/usr/share"

	# Numbered, so that the guest loads each module after those that it needs.
	local release=${kernel#linux-image-} count=100
	depmod --basedir "$boot" "$release"
	while read -r module; do
		cp "$module" "$root/modules/$((count++))-${module##*/}"
	done < <(modprobe --dirname "$boot" --set-version "$release" --show-depends --all "${vm_modules[@]}" |
		awk '/^insmod/ && !listed[$2]++ { print $2 }')

	mkdir -p "$vm_cache" || die "cannot make $vm_cache: set ECNQUIC_VM_CACHE"
	staged=$(mktemp -d -p "$vm_cache")
	cp "$boot/boot/vmlinuz-$release" "$staged/kernel"
	archive "$root" >"$staged/root.cpio"
	mv --no-target-directory "$staged" "$vm_image" 2>/dev/null || rm -r "$staged" # another run was first
}

# in_vm RESULTS [FILE...] -- COMMAND... exits with the command's status.
# The command starts in a directory with the files, testbed/ and an empty out/, which comes back in RESULTS.
in_vm() {
	local results=$1 guest=$scratch/guest disk=$scratch/disk status=0
	mkdir -p "$guest"/{work/out,usr/local/bin}
	while shift && [[ $1 != -- ]]; do cp -RL -- "$1" "$guest/work" || die "cannot copy $1 to the VM"; done
	printf '%q ' "${@:2}" >"$guest/command"
	find_ecnperf
	cp "$ecnperf" "$guest/usr/local/bin/ecnperf"
	cp -R "$testbed" "$guest/work/testbed"
	install "$testbed/lib/guest-init" "$guest/init"
	[[ -d $vm_image ]] || build_vm_image
	archive "$guest" | cat "$vm_image/root.cpio" - >"$scratch/initrd"
	truncate --size 1G "$disk"

	# The guest's clock counts instructions, so a slow or busy host changes no rate or delay.
	timeout --foreground "${ECNQUIC_VM_TIMEOUT:-1800}" qemu-system-x86_64 -nodefaults -no-reboot -display none -nic none \
		-accel tcg -cpu Westmere -m 2G -icount shift=0,sleep=off \
		-kernel "$vm_image/kernel" -initrd "$scratch/initrd" -append 'console=ttyS0 quiet panic=-1 mitigations=off' \
		-drive "file=$disk,format=raw,if=virtio" -serial "file:$scratch/console" -serial stdio </dev/null &
	wait $! || status=$?
	((status != 124)) || die "the VM ran out of time: raise ECNQUIC_VM_TIMEOUT"

	mkdir "$scratch/back"
	if ! tar --extract --no-same-owner --touch --file "$disk" --directory "$scratch/back" || [[ ! -f $scratch/back/status ]]; then
		head -n 30 "$scratch/console" >&2 || true
		die "the VM gave no result"
	fi
	if [[ $(ls -A "$scratch/back/out") ]]; then
		mkdir -p "$results"
		cp -R "$scratch/back/out/." "$results"
		say "results are in $results"
	fi
	exit "$(<"$scratch/back/status")"
}
