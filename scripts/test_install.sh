#!/usr/bin/env bash
# Install the last commit as a wheel and by git URL, each into a clean environment, and simulate.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"
unset PYTHONPATH

for way in wheel git; do
  "${PYTHON:-python3}" -m venv "$way"
  source="git+file://$root"
  if [[ $way == wheel ]]; then
    "$way/bin/pip" wheel --quiet --no-deps --wheel-dir dist "$source"
    source=$(echo dist/*.whl)
  fi
  "$way/bin/pip" install --quiet "$(grep '^torch==' "$root/requirements/lock.txt")" "$source"
  "$way/bin/imdp-planner" simulate
  echo "Installed and ran: $way"
done
