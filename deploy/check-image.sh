#!/usr/bin/env bash
# Builds the Dockerfile with buildah, on a base made by debootstrap, and runs tests/hosting/test_image.py on
# it. Needs root, but no Docker engine and no image registry. Run it through `make check-image`.
#
#   WORK            a folder for the base and the image, which a second run reuses; default: a temporary one
#   DEBIAN_MIRROR   default: debootstrap's
#   PIP_CERT, PIP_CONFIG_FILE   handed to the build as deploy/ca.crt and deploy/pip.conf
set -euo pipefail
cd "$(dirname "$0")/.."
python=$1
shift

if [[ -z ${WORK:-} ]]; then
  WORK=$(mktemp -d)
  trap 'rm -rf --one-file-system "$WORK"' EXIT
fi
mkdir -p "$WORK"
export BUILDAH_ISOLATION=chroot STORAGE_DRIVER=vfs CONTAINERS_STORAGE_CONF=$WORK/storage.conf
printf '[storage]\ndriver = "vfs"\ngraphroot = "%s"\nrunroot = "%s"\n' "$WORK/images" "$WORK/run" \
  >"$CONTAINERS_STORAGE_CONF"

if ! buildah inspect --type image localhost/immp-base >/dev/null 2>&1; then
  [[ -x $WORK/rootfs/usr/bin/python3 ]] ||
    debootstrap --variant=minbase --include=python3,python3-venv,ca-certificates \
      bookworm "$WORK/rootfs" ${DEBIAN_MIRROR:+"$DEBIAN_MIRROR"}
  base=$(buildah from scratch)
  buildah add --quiet "$base" "$WORK/rootfs" /
  buildah config --env PATH=/usr/local/bin:/usr/bin:/bin "$base"
  buildah commit --quiet --rm --format docker "$base" localhost/immp-base
fi

# A copy, so that pip's files need not be put into the clone.
context=$WORK/context
rm -rf "$context"
mkdir "$context"
tar -c --exclude=./.git --exclude=./.venv . | tar -x -C "$context"
[[ -z ${PIP_CERT:-} ]] || cp "$PIP_CERT" "$context/deploy/ca.crt"
[[ -z ${PIP_CONFIG_FILE:-} ]] || cp "$PIP_CONFIG_FILE" "$context/deploy/pip.conf"
buildah build --format docker --pull-never --build-arg BASE=localhost/immp-base --tag localhost/immp-explorer \
  "$context"
buildah images localhost/immp-explorer

buildah rm --all >/dev/null
IMMP_IMAGE_ROOT=$(buildah mount "$(buildah from --pull-never localhost/immp-explorer)")
IMMP_IMAGE_CONFIG=$WORK/image.json
buildah inspect --type image localhost/immp-explorer >"$IMMP_IMAGE_CONFIG"
export IMMP_IMAGE_ROOT IMMP_IMAGE_CONFIG IMMP_REQUIRE_BROWSER=1
# The server and the browser get a network of their own, which holds only the loopback.
unshare --net sh -c 'ip link set lo up && exec "$@"' sh "$python" -m pytest tests/hosting/test_image.py "$@"
