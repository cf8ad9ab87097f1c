#!/bin/sh
# Build the container image, and run a job in it on two ranks as two users, neither of them root.
# ENGINE is docker, podman or buildah, and by default the first that works. IMAGE names the image, BASE is the
# image to start from, and BUILD_FLAGS goes to the engine's build.
set -eu
cd "$(dirname "$0")/.."

image=${IMAGE:-ldg}
# A user that the image does not know has no home, as with 'docker run --user'.
STRANGER=54321
JOB='set -e
test "$(id -u)" != 0
cd "$(mktemp -d)"
ldg doctor
ldg init demo
mpirun -n 2 ldg run demo.yaml -o results
test -s results/report.html
grep -q "\"reliable\": true" results/summary.json'

fail() {
    echo "Error: $*" >&2
    exit 1
}

find_engine() {
    for candidate in ${ENGINE:-docker podman buildah}; do
        "$candidate" info >/dev/null 2>&1 && echo "$candidate" && return
    done
    fail "No container engine answers; tried: ${ENGINE:-docker podman buildah}. Install or start one."
}

run_job_as() {
    if [ "$engine" = buildah ]; then
        buildah run --user "$1" "$container" -- sh -c "$JOB"
    else
        "$engine" run --rm --user "$1" --shm-size 1g --entrypoint sh "$image" -c "$JOB"
    fi || fail "The image $image was built, but its job failed for the user $1; the reason is above."
}

engine=$(find_engine)
# BUILD_FLAGS is split into words on purpose.
"$engine" build ${BASE:+--build-arg "BASE=$BASE"} ${BUILD_FLAGS:-} --tag "$image" .
if [ "$engine" = buildah ]; then
    container=$(buildah from --pull-never "$image")
    trap 'buildah rm "$container" >/dev/null' EXIT
fi
run_job_as ldg
run_job_as "$STRANGER:$STRANGER"
echo "The image $image is built with $engine, and works."
