#!/bin/sh
# On Debian or Ubuntu, as root: install what pictures and gmsh need, and any packages named as arguments.
set -eu

compiler="gcc libc6-dev make"
off_screen_rendering="libegl1 libegl-mesa0 libgl1 libgl1-mesa-dri"
gmsh="libglu1-mesa libgomp1 libxcursor1 libxft2 libxinerama1 libxrender1"

missing=""
for package in $compiler $off_screen_rendering $gmsh "$@"; do
    dpkg-query --show --showformat='${Status}\n' "$package" 2>/dev/null | grep -q 'ok installed' ||
        missing="$missing $package"
done
[ -n "$missing" ] || exit 0

if [ "$(id -u)" != 0 ] || ! command -v apt-get >/dev/null; then
    echo "These Debian packages, or your system's equivalents, must be installed as root:$missing" >&2
    exit 1
fi
apt-get update -qq
# shellcheck disable=SC2086 # a list of words
DEBIAN_FRONTEND=noninteractive apt-get install -qq --yes --no-install-recommends $missing
