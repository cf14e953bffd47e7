#!/bin/sh
# Runs the Dockerfile's steps without a container engine: copies what it copies, installs that in a
# clean virtual environment, removes the source, and recognises a clip through the running service.
set -eu
root=$(cd "$(dirname "$0")/.." && pwd)
work=$(mktemp -d)
service=
trap '[ -z "$service" ] || kill "$service"; wait; rm -rf "$work"' EXIT

mkdir "$work/src"
copied=$(awk '$1 == "COPY" && $2 !~ /^--/ { for (i = 2; i < NF; i++) print $i }' "$root/docker/Dockerfile")
# shellcheck disable=SC2086
tar -C "$root" --exclude='*.so' --exclude=__pycache__ --exclude='*.egg-info' -cf - $copied |
    tar -C "$work/src" -xf -
python3 -m venv "$work/env"
"$work/env/bin/pip" install --quiet "$work/src"
"$work/env/bin/pip" uninstall --quiet -y pip setuptools scipy
rm -rf "$work/src"
echo "The environment takes $(du -sm "$work/env" | cut -f1) MB."

cd "$work"
env -i PATH="$work/env/bin" DIGITLINE_HOME="$work/data" DIGITLINE_API_KEYS=rehearsal \
    digitline serve --port 0 2>log &
service=$!
until url=$(grep -o 'http://[0-9.:]*' log); do
    kill -0 "$service" || { service=; cat log; exit 1; }
    sleep 1
done
env/bin/python -c "import urllib.request; urllib.request.urlopen('$url/healthz?store=false')"
curl -fsS -o /dev/null "$url/"
recognize() {
    curl -fsS -H 'Authorization: Bearer rehearsal' -F "file=@$root/examples/audio/0528411.wav" \
        "$url/v1/recognize?model=$1"
}
for model in lpc mel filterbank sparse; do recognize "$model" >/dev/null; done
recognize default | grep -q '^{"digits":"0528411"'
echo "The installed service heard 0528411."
