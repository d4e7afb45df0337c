#!/usr/bin/env bash
# Runs HEAD on a bare Debian: the loopback from nothing, with warnings as errors, then the tests.
# It needs root and debootstrap, and fetches a whole system, so it is for releases, not for CI.
#
#   tests/debian.sh [RELEASE [PYTEST ARGUMENTS...]]    by default, trixie and every test
#
#   TLBLOCK_DEBIAN_ROOT      a folder in which to keep the system and its build for the next run
#   TLBLOCK_DEBIAN_MIRROR    by default, the one that this machine's apt uses
set -euo pipefail
checkout=$(cd "$(dirname "$0")/.." && pwd)
release=${1:-trixie}
clone=/root/gr-tlblock

fail() { echo "debian.sh: $*" >&2; exit 2; }

# Mounts and processes made in here end with it, so the clean-up can reach nothing but the root.
isolated() { unshare --mount --propagation private --pid --fork --kill-child "$@"; }

bootstrap() {
    local mirror=${TLBLOCK_DEBIAN_MIRROR:-}
    # shellcheck disable=SC2016
    [[ $mirror ]] || mirror=$(apt-get indextargets --format '$(REPO_URI)' 'Label: Debian' | sed -n 1p)
    [[ $mirror ]] || fail "apt knows no Debian mirror; run apt-get update, or set TLBLOCK_DEBIAN_MIRROR"
    [[ -z $(ls -A "$root") ]] || fail "$root is not empty, and holds no finished $release"
    chmod 755 "$root"
    isolated --mount-proc debootstrap --variant=minbase --include=ca-certificates \
        "$release" "$root" "$mirror" | tail -n 1
    # Packages must start no daemons.
    printf '#!/bin/sh\nexit 101\n' | install /dev/stdin "$root/usr/sbin/policy-rc.d"
    echo force-unsafe-io >"$root/etc/dpkg/dpkg.cfg.d/disposable"
    git init -q "$root$clone"
    touch "$root/.tlblock-$release"
}

# What apt and pip need to reach their packages from this machine.
pass_on_configuration() {
    local path
    apt-config dump | sed -nE '/^Acquire::(https?::|Check-|Retries)/p' >"$root/etc/apt/apt.conf.d/90host"
    for path in /etc/{resolv.conf,hosts,pip.conf,xdg/pip} ~root/{.config/pip,.pip} \
        /usr/local/share/ca-certificates; do
        [[ ! -e $path ]] || cp -rL --parents --remove-destination "$path" "$root"
    done
    chroot "$root" update-ca-certificates >/dev/null 2>&1
    mapfile -t environment < <(env | grep -iE '^(PIP_\w+|\w+_proxy|OPENBLAS_\w+|TLBLOCK_SLOW_TESTS|TERM)=')
}

# Unlike chroot, pivot_root lets the tests make user namespaces.
enter() {
    local root=$1 data=${TLBLOCK_REFERENCE_DATA:-}
    mount --bind "$root" "$root"
    mkdir -p "$root"/{dev/net,mnt/data,mnt/host}
    mount -t proc proc "$root/proc"
    mount -t sysfs -o ro sysfs "$root/sys"
    mount -t tmpfs tmpfs "$root/dev/shm"
    mount -t devpts -o newinstance,ptmxmode=666 devpts "$root/dev/pts"
    [[ -e $root/dev/net/tun ]] || mknod -m 666 "$root/dev/net/tun" c 10 200
    if [[ -d $data ]]; then
        mount --bind -o ro "$data" "$root/mnt/data"
        set -- "$root" TLBLOCK_REFERENCE_DATA=/mnt/data "${@:2}"
    fi
    cd "$root"
    pivot_root . mnt/host
    hash -r
    umount --lazy /mnt/host
    # This shell stays as process 1, which adopts orphans and is deaf to most signals.
    env -i -C "$clone" HOME=/root LANG=C.UTF-8 PATH=/usr/sbin:/usr/bin "${@:2}"
    exit
}

inside() {
    clone=$clone isolated bash -ec "$(declare -f enter); enter \"\$@\"" - "$root" "${environment[@]}" "$@"
}

((EUID == 0)) || fail "run this as root"
command -v debootstrap >/dev/null || fail "install debootstrap first"
if [[ ${TLBLOCK_DEBIAN_ROOT:-} ]]; then
    mkdir -p "$TLBLOCK_DEBIAN_ROOT"
    root=$(realpath "$TLBLOCK_DEBIAN_ROOT")
else
    root=$(mktemp -d -p /var/tmp)
    trap 'rm -rf --one-file-system "$root"' EXIT
fi
[[ -e $root/.tlblock-$release ]] || bootstrap
pass_on_configuration
git -C "$root$clone" fetch -q "$checkout" HEAD
git -C "$root$clone" checkout -q --force --detach FETCH_HEAD

# Of the lint, only the compiler's part: each version of clang-format has its own opinions.
inside CXXFLAGS=-Werror ./run loopback README.md
inside ./run test --version
# That installed what the tests need. They get no network, whatever this release's drivers may try.
inside OPENBLAS_NUM_THREADS=1 unshare --net \
    sh -c 'ip link set lo up && exec ./run test -n "$(nproc)" "$@"' - "${@:2}"
